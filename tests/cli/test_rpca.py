import csv
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

import corutv

_rng = np.random.default_rng(0)
L = _rng.normal(size=(80, 2)) @ _rng.normal(size=(2, 40))
SPIKES = {(5, 7): -60.0, (70, 0): 45.0, (0, 39): 30.0}
S = np.zeros_like(L)
S[tuple(np.transpose(list(SPIKES)))] = list(SPIKES.values())


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def rpca(cli, out):
    return lambda *arguments: cli("rpca", *arguments, "-o", out)


def test_a_table_with_gaps_and_spikes(rpca, tmp_path, out):
    cells = (L + S).astype(str)
    cells[3, 3], cells[10, 20] = "", "n/a"
    names = ["<b>twin" if i in (5, 6) else "=cmd" if i == 70 else f"r{i}" for i in range(80)]
    header = ["site", *map(str, range(1981, 2021))]
    lines = [header, *([name, *row] for name, row in zip(names, cells, strict=True))]
    text = "".join(";".join(line).replace(".", ",") + "\n" for line in lines)
    (path := tmp_path / "table.csv").write_text(text)

    outcome = rpca(path, "--json")
    summary = outcome.json
    assert (summary["shape"], summary["rank"], summary["converged"]) == ([80, 40], 2, True)
    assert summary["residual"] < 1e-5
    assert "Missing entries: 2" in outcome.err
    for name, expected in (("low_rank", L), ("sparse", S)):
        first, *rows = rows_of(out / f"{name}.csv")
        assert first == header
        assert [row[0] for row in rows] == [name.replace("=", "'=") for name in names]
        assert_allclose(np.array([row[1:] for row in rows], dtype=float), expected, atol=1e-2)

    first, *rows = rows_of(out / "outliers.csv")
    assert first == ["row", "column", "row_index", "column_index", "value", "low_rank", "sparse"]
    assert [row[:4] for row in rows[:3]] == [
        ["<b>twin", "1988", "5", "7"],
        ["'=cmd", "1981", "70", "0"],
        ["r0", "2020", "0", "39"],
    ]
    assert_allclose(np.array(rows[0][4:], dtype=float), [L[5, 7] - 60, L[5, 7], -60], atol=1e-2)
    html = (out / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;twin (line 7)" in html
    assert "<b>twin" not in html


def test_an_array_gives_arrays_and_a_bare_table_a_bare_table(rpca, tmp_path, out):
    np.save(tmp_path / "a.npy", L + S)
    assert rpca(tmp_path / "a.npy").status == 0
    assert_allclose(np.load(out / "low_rank.npy"), L, atol=1e-2)
    assert_allclose(np.load(out / "sparse.npy"), S, atol=1e-2)

    np.savetxt(tmp_path / "a.txt", L + S)
    assert rpca(tmp_path / "a.txt", "--force").status == 0
    assert_allclose(np.loadtxt(out / "low_rank.csv", delimiter=","), L, atol=1e-2)
    assert not (out / "low_rank.npy").exists()


@pytest.mark.parametrize("noise", ["auto", "0.05"])
def test_noise_stays_out_of_the_outliers(rpca, tmp_path, noise):
    np.save(path := tmp_path / "a.npy", L + S + np.random.default_rng(1).normal(0, 0.05, L.shape))
    summary = rpca(path, "--noise", noise, "--json").json
    assert summary["rank"] == 2
    assert 3 <= summary["outliers"] <= 6
    assert "--noise auto" in rpca(path, "--force").err


@pytest.mark.parametrize(
    ("flags", "advice"), [([], "with --noise auto"), (["--noise", "auto"], "without --noise")]
)
def test_advice_on_stopping_short_can_be_followed(rpca, tmp_path, monkeypatch, flags, advice):
    monkeypatch.setattr("corutv._robust.rpca", partial(corutv.rpca, max_iter=2))
    np.save(path := tmp_path / "a.npy", L + S)
    outcome = rpca(path, *flags, "--json", "--quiet")
    assert outcome.json["converged"] is False
    [warning] = outcome.err.splitlines()
    assert all(words in warning for words in ["warning: ", "different units", advice])
    assert "max_iter" not in warning


def test_a_labelled_row_of_empty_cells_is_skipped_with_a_note(rpca, tmp_path, out):
    (path := tmp_path / "a.csv").write_text("n,a,b\nx,1,2\ny,,\nz,3,6\n")
    assert "Skipped 1 line without data, from line 3 ('y')" in rpca(path).err
    assert [row[0] for row in rows_of(out / "low_rank.csv")] == ["n", "x", "z"]


def test_a_long_list_keeps_the_largest(rpca, tmp_path, out, monkeypatch):
    monkeypatch.setattr("corutv._cli.outliers.MOST_LISTED", 2)
    np.save(path := tmp_path / "a.npy", L + S)
    assert "lists the largest 2" in rpca(path).err
    assert [row[:2] for row in rows_of(out / "outliers.csv")[1:]] == [["5", "7"], ["70", "0"]]


def test_zeros_have_no_outliers(rpca, tmp_path, out):
    np.save(path := tmp_path / "a.npy", np.zeros((6, 4), np.uint8))
    assert rpca(path, "--json").json["outliers"] == 0
    assert len(rows_of(out / "outliers.csv")) == 1


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("n,a,b\nx,1,2\ny,NA,NA\nz,3,1", "", "all of line 3 ('y') is missing"),
        ("a,b,c\n1,NA,2\n3,NA,5", "", "all of column 2 ('b') is missing"),
        ("a,b\n1,2\n3,-inf", "", "line 3, column 2 ('b') is infinite"),
        ("%%MatrixMarket matrix array complex general\n1 1\n1 2", "", "is complex"),
        ("%%MatrixMarket matrix coordinate real general\n900000 900000 0", "", "works in memory"),
        ("1,2\n3,4", "--noise loud", "--noise must"),
        ("1,2\n3,4", "--noise -1", "--noise must"),
    ],
)
def test_bad_input_writes_nothing(rpca, tmp_path, out, text, flags, message):
    (path := tmp_path / "a.txt").write_text(text)
    assert message in rpca(path, *flags.split()).refusal
    assert not out.exists()


def test_columns_with_units_and_offsets(rpca, tmp_path, out):
    units = np.logspace(3, -3, 40)
    spikes = np.zeros_like(L)
    spikes[9, 0], spikes[4, 39] = 10 * L[:, 0].std(), 40 * L[:, 39].std()
    np.save(path := tmp_path / "a.npy", (L + 50 + spikes) * units)
    assert rpca(path, "--center", "--scale").status == 0
    assert_allclose(np.load(out / "low_rank.npy") / units, L + 50, atol=1e-2)
    assert [row[:2] for row in rows_of(out / "outliers.csv")[1:3]] == [["4", "39"], ["9", "0"]]


def test_advice_on_a_model_that_does_not_fit_names_flags(rpca, tmp_path):
    np.save(path := tmp_path / "a.npy", np.random.default_rng(0).normal(size=(60, 30)))
    warning = rpca(path, "--noise", 0.01, "--quiet").err
    assert all(words in warning for words in ["--noise auto", "`corutv factor --robust`"])
