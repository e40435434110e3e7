import csv

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_allclose

import corutv

A = (np.random.default_rng(0).normal(size=(40, 6)) * 0.5 ** np.arange(6) + 3).round(5)
NAMES = ["=1+1", "<script>alert(1)</script>", "Köln, Süd", *(f"r{i}" for i in range(37))]
COLUMNS = ["a", "<img src=x>", "@c", "d", "e", "f"]


def true_values(matrix, center=False):
    return np.linalg.svdvals(matrix - center * matrix.mean(axis=0))


def read_csv(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    return header, [row[0] for row in rows], np.array([row[1:] for row in rows], dtype=float)


@pytest.fixture
def table(tmp_path):
    path = tmp_path / "table.csv"
    with path.open("w", encoding="utf-8", newline="") as file:
        rows = [[name, *row] for name, row in zip(NAMES, A.tolist(), strict=True)]
        csv.writer(file).writerows([["place", *COLUMNS], *rows])
    return path


@pytest.fixture
def factor(cli, tmp_path):
    return lambda *arguments: cli("factor", *arguments, "-o", tmp_path / "out")


@pytest.mark.parametrize("method", ["svd", "utv"])
@pytest.mark.parametrize("center", [False, True])
def test_scores_and_loadings_give_the_best_approximation(factor, table, tmp_path, method, center):
    summary = factor(table, "--rank", 3, "--method", method, "--json", *["--center"] * center).json
    values = true_values(A, center)
    assert (summary["shape"], summary["rank"], summary["converged"]) == ([40, 6], 3, True)
    assert_allclose(summary["singular_values"], values[:3], rtol=1e-4)
    assert_allclose(
        summary["error"], np.linalg.norm(values[3:]) / np.linalg.norm(values), rtol=1e-3
    )

    header, rows, scores = read_csv(tmp_path / "out" / "scores.csv")
    _, columns, loadings = read_csv(tmp_path / "out" / "loadings.csv")
    assert header == ["place", "component_1", "component_2", "component_3"]
    assert rows == ["'=1+1", *NAMES[1:]]
    assert columns == ["a", "<img src=x>", "'@c", "d", "e", "f"]
    approximation = scores @ loadings.T + center * A.mean(axis=0)
    assert_allclose(np.linalg.norm(A - approximation), np.linalg.norm(values[3:]), rtol=1e-3)
    factors = corutv.load(tmp_path / "out" / "factors.npz")
    assert type(factors).__name__ == method.upper()
    assert_allclose(factors.to_dense(), approximation, atol=1e-10)


def test_a_tolerance_finds_the_rank(factor, table):
    summary = factor(table, "--tol", 0.2, "--center", "--json").json
    assert summary["rank"] == 3
    assert summary["error"] <= 0.2


def test_the_report_keeps_labels_as_text_and_repeats_the_notes(factor, table, tmp_path):
    outcome = factor(table, "--rank", 6)
    html = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "<script" not in html
    assert "<img src=x" not in html
    for part in ("&lt;script&gt;", "&lt;img src=x&gt;", "Spectrum", "The header is line 1"):
        assert part in html
    assert "note: The header is line 1" in outcome.err


def test_overrides_reach_the_reader(factor, tmp_path):
    path = tmp_path / "odd.dat"
    path.write_bytes("ключ:1:2\n7:3,000:0\n8:0:4,000\n".encode("cp1251"))
    flags = "--encoding cp1251 --delimiter : --decimal comma --header 1 --label-columns 1"
    summary = factor(path, "--rank", 2, "--json", *flags.split()).json
    assert_allclose(summary["singular_values"], [4, 3])
    assert read_csv(tmp_path / "out" / "scores.csv")[0][0] == "ключ"


def save(path, matrix):
    if path.suffix == ".npy":
        np.save(path, matrix)
    elif path.suffix == ".zarr":
        pytest.importorskip("zarr").create_array(path, data=matrix, chunks=(16, 4))
    else:
        matlab = path.suffix == ".mat"
        with pytest.importorskip("h5py").File(path, "w", userblock_size=512 * matlab) as file:
            stored = file.create_dataset("X", data=matrix.T if matlab else matrix, chunks=(4, 4))
            stored.attrs["MATLAB_class"] = np.bytes_("double")
        if matlab:
            with path.open("r+b") as file:
                file.write(b"MATLAB 7.3 MAT-file")
    return path


@pytest.fixture
def on_disk(monkeypatch):
    monkeypatch.setattr("corutv._files.matrices.limits.LOAD_BELOW", 100)


@pytest.mark.parametrize("name", ["a.npy", "a.h5", "a.mat", "a.zarr"])
@pytest.mark.parametrize("matrix", [A, A.T], ids=["tall", "wide"])
def test_files_on_disk_are_centred_by_column(factor, tmp_path, on_disk, name, matrix):
    outcome = factor(save(tmp_path / name, matrix), "--rank", 3, "--center", "--json")
    assert "stays on disk" in outcome.err
    assert_allclose(outcome.json["singular_values"], true_values(matrix, True)[:3], rtol=1e-4)
    assert_allclose(corutv.load(tmp_path / "out" / "factors.npz").mean, matrix.mean(axis=0))
    assert {path.name for path in (tmp_path / "out").iterdir()} == {"factors.npz", "report.html"}


def test_a_gap_in_a_file_on_disk_is_named(factor, tmp_path, on_disk):
    matrix = A.copy()
    matrix[33, 2] = np.nan
    refusal = factor(save(tmp_path / "a.mat", matrix), "--rank", 2).refusal
    assert "entry [33, 2] is missing" in refusal


@pytest.mark.parametrize(
    "matrix",
    [
        A > 3,
        A.astype("u1"),
        A.astype("f2"),
        A.astype(">f4"),
        A + 1j * A[::-1],
        0 * A,
        A[:1],
        A * 1e200,
    ],
    ids=["bool", "uint8", "half", "big-endian", "complex", "zero", "one row", "huge"],
)
def test_any_kind_of_number_gets_a_report(factor, tmp_path, matrix):
    rank = min(2, len(matrix))
    outcome = factor(save(tmp_path / "a.npy", matrix), "--rank", rank, "--json")
    expected = np.linalg.svdvals(matrix.astype(complex))[:rank]
    assert_allclose(outcome.json["singular_values"], expected, rtol=1e-4)
    assert "warning" not in outcome.err


def test_a_sparse_file_is_centred(factor, tmp_path):
    sparse = scipy.sparse.random_array((60, 30), density=0.1, random_state=0)
    scipy.io.mmwrite(path := tmp_path / "a.mtx", sparse)
    summary = factor(path, "--rank", 4, "--center", "--json").json
    assert_allclose(summary["singular_values"], true_values(sparse.toarray(), True)[:4], rtol=1e-4)


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("", "--rank 1", "is empty"),
        ("a,b\n1,2\n3", "--rank 1", "line 3 has 1 cell"),
        ("n,a,b\nx,1,2\ny,3,NA\nz,,1", "--rank 1", "line 3 ('y'), column 3 ('b') is missing"),
        ("a,b\n1,2\n,4", "--rank 1", "`corutv rpca`"),
        ("a,b\n1,2\n3,inf", "--rank 1", "line 3, column 2 ('b') is infinite"),
        ("%%MatrixMarket matrix array real general\n9000000 9000000\n1", "--rank 1", "648 TB"),
        ("1,2\n3,4", "--rank 3", "use at most 2"),
        ("1,2\n3,4", "", "give --rank"),
        ("1,2\n3,4", "--rank 1 --encoding klingon", "--encoding must"),
        ("1,2\n3,4", "--rank 1 --delimiter ab", "--delimiter must"),
        ("1,2\n3,4", "--rank 1 --decimal x", "--decimal must"),
        ("1,2\n3,4", "--rank 1 --header 9", "no rows of numbers"),
        (None, "--rank 1", "No such file"),
    ],
)
def test_bad_input_writes_nothing(factor, tmp_path, text, flags, message):
    if text is not None:
        (tmp_path / "a.csv").write_text(text)
    assert message in factor(tmp_path / "a.csv", *flags.split()).refusal
    assert {path.name for path in tmp_path.iterdir()} <= {"a.csv"}


def test_nci60(factor, data, tmp_path):
    path = data / "matrices" / "NCI60.csv"
    summary = factor(path, "--rank", 5, "--center", "--json").json
    matrix = np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(1, 6831))
    assert summary["shape"] == [64, 6830]
    assert_allclose(summary["singular_values"], true_values(matrix, True)[:5], rtol=1e-3)
    assert read_csv(tmp_path / "out" / "scores.csv")[1][:4] == ["CNS", "CNS", "CNS", "RENAL"]


def test_a_column_below_its_detection_limit_is_refused(factor, tmp_path):
    cells = A.astype(str)
    cells[:25, 2] = "<0.5"
    np.savetxt(path := tmp_path / "a.csv", cells, "%s", ",", header="a,b,c,d,e,f", comments="")
    assert "line 2, column 3 ('c'): '<0.5' is a limit" in factor(path, "--rank", 2).refusal


def test_a_mean_below_numbered_rows_and_a_total_column_get_a_note(factor, tmp_path):
    values = np.column_stack([A, A.sum(axis=1)])
    cells = np.column_stack([[*map(str, range(40)), "Mean"], [*values, values.mean(axis=0)]])
    header = ",a,b,c,d,e,f,Total"
    np.savetxt(path := tmp_path / "a.csv", cells, "%s", ",", header=header, comments="")
    outcome = factor(path, "--rank", 2, "--json")
    assert outcome.json["shape"] == [41, 7]
    assert "like a summary: line 42 ('Mean'), column 8 ('Total')." in outcome.err


@pytest.mark.parametrize(
    "variable",
    [A, scipy.sparse.csc_array(A), {"field": scipy.sparse.csc_array(A)}],
    ids=["dense", "sparse", "struct"],
)
def test_a_matlab_file_that_would_crash_scipy_is_refused(factor, tmp_path, variable):
    scipy.io.savemat(path := tmp_path / "a.mat", {"X": variable})
    content = bytearray(path.read_bytes())
    content[content.index(A[0, 0].tobytes()) - 8] = 0  # The type code of the values.
    path.write_bytes(content)
    assert "a.mat: this MATLAB file is damaged" in factor(path, "--rank", 1).refusal


def test_a_path_through_a_file_is_not_called_damaged(factor, table):
    assert "damaged" not in factor(table / "a.csv", "--rank", 1).refusal


@pytest.mark.parametrize(
    ("flags", "advice"),
    [("--rank 1 --tol 0.01", "raise --rank or --tol"), ("--tol 1e-30", "so raise --tol")],
)
def test_advice_on_a_missed_tolerance_names_flags(factor, table, flags, advice):
    outcome = factor(table, *flags.split(), "--json", "--quiet")
    assert outcome.json["converged"] is False
    [warning] = outcome.err.splitlines()
    assert warning.endswith(advice)


def test_advice_on_a_flat_spectrum_can_be_followed(factor, table, unconverged):
    unconverged("corutv._lowrank.svd")
    [warning] = factor(table, "--rank", 2, "--quiet").err.splitlines()
    assert warning.endswith("try another --rank")
