"""`corutv factor` with scaled columns, gaps, groups and bad rows, and on each field's files."""

import csv
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import netcdf_file

import corutv
from corutv._cli import report
from corutv._cli.report import gallery

_rng = np.random.default_rng(0)
TABLE = _rng.normal(size=(60, 2)) @ _rng.normal(size=(2, 8)) + _rng.normal(5, 0.1, (60, 8))
UNITS = np.array([1, 1, 1000, 1, 0.01, 1, 1, 1])
SITES = ["<north>", "south", ""] * 20


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def factor(cli, out):
    return lambda path, flags: cli("factor", path, *flags.split(), "-o", out, "--force", "--json")


@pytest.fixture
def save_table(tmp_path):
    def save(values):
        rows = [[site, *row] for site, row in zip(SITES, values.tolist(), strict=True)]
        with (tmp_path / "a.csv").open("w", newline="") as file:
            csv.writer(file).writerows([["site", *"abcdefgh"], *rows])
        return tmp_path / "a.csv"

    return save


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def page(out):
    return (out / "report.html").read_text("utf-8")


@pytest.mark.parametrize("method", ["svd", "utv"])
def test_scaled_columns_with_gaps(factor, save_table, out, method):
    values = TABLE * UNITS
    values[::7, 2] = values[3, :3] = np.nan
    path, flags = save_table(values), f"--rank 2 --center --scale std --method {method}"
    assert "add --missing mean" in factor(path, flags).refusal
    standard = np.nan_to_num((values - np.nanmean(values, 0)) / np.nanstd(values, 0, ddof=1))
    summary = factor(path, f"{flags} --missing mean").json
    assert_allclose(summary["singular_values"], np.linalg.svdvals(standard)[:2], rtol=1e-4)
    assert_allclose(corutv.load(out / "factors.npz").scale, np.nanstd(values, 0, ddof=1))
    assert "Route: " in page(out)
    assert "not recorded" not in page(out)


@pytest.mark.parametrize(
    ("units", "flags", "advised"),
    [
        (UNITS, "--center", True),
        (UNITS, "", True),
        (1, "--center", False),
        (UNITS, "--scale none", False),
    ],
)
def test_a_column_that_is_the_first_component(factor, save_table, out, units, flags, advised):
    outcome = factor(save_table(TABLE * units), f"--rank 2 {flags}")
    assert ("Column 'c' is 100%" in outcome.err) == ("--scale std" in page(out)) == advised


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--rank 2 --scale area", "needs a NetCDF variable with a latitude"),
        ("--rank 2 --scale binomial", "allele"),
        ("--rank 2 --scale binomial --robust", "allele"),
        ("--rank 2 --color place", "no label named 'place': give one of 'site'"),
        ("--rank 2 --missing zero", "--missing"),
        ("--tol 0.1 --robust", "--robust takes --rank"),
    ],
)
def test_flags_that_do_not_fit(factor, save_table, out, flags, message):
    assert message in factor(save_table(TABLE), flags).refusal
    assert not out.exists()


def test_scores_are_coloured(factor, save_table, out):
    factor(path := save_table(TABLE), "--rank 2 --color site")
    dots = re.findall(r'--accent:(#\w+)"><title>.*?: (.*?)</title>', page(out))
    assert len(dots) == 60
    assert len(set(dots)) == len(dict(dots)) == 3
    assert all(key in page(out) for key in ["&lt;north&gt; (20)", "south (20)", "none (20)"])
    factor(path, "--rank 1 --color b")
    assert len(set(re.findall(r"--accent:(#\w+)\"", page(out)))) > 30


def test_keys_to_colours():
    assert [text for _, text in report.Groups.of("", ["10", "9", "9"]).key] == ["9 (2)", "10 (1)"]
    assert report.Groups.of("", [f"g{k}" for k in range(25)]).key[-1][1] == "others (5)"
    assert report.Groups.of("", [f"1_{k}" for k in range(15)]).key[0][1] == "1_0 (1)"
    assert report.Groups.of("", np.full(3, np.nan)).key[-1][1] == "none (3)"


@pytest.mark.parametrize(("units", "flags"), [(1, ""), (UNITS, "--scale std --missing mean")])
def test_bad_rows_are_flagged(factor, save_table, out, units, flags):
    values = TABLE.copy()
    values[10:18] += np.random.default_rng(1).normal(0, 1, 8) * 3
    if flags:
        values[11, 0] = np.nan
    summary = factor(save_table(values * units), f"--rank 2 --robust {flags}").json
    header, *rows = rows_of(out / "flagged_rows.csv")
    assert header == ["row", "row_index", "kind", "score_distance", "orthogonal_distance"]
    assert {int(row[1]) for row in rows[:8]} == set(range(10, 18))
    assert summary["outliers"] == len(rows) < 16
    factors = corutv.load(out / "factors.npz")
    assert np.abs(factors.to_dense() / units - TABLE)[18:].max() < 0.6
    loadings = np.array([row[1:] for row in rows_of(out / "loadings.csv")[1:]], float)
    assert_allclose(factors.V, loadings)
    assert "Outlier map" in page(out)


def test_at_full_rank_only_the_score_distance_is_drawn(factor, save_table, out):
    assert factor(save_table(TABLE), "--rank 8 --robust").status == 0
    assert "score distance against row" in page(out)


def test_octane(factor, data, out):
    factor(data / "matrices" / "octane.csv", "--rank 2 --robust")
    flagged = {int(row[1]) + 1 for row in rows_of(out / "flagged_rows.csv")[1:]}
    assert flagged >= {25, 26, 36, 37, 38, 39}
    assert len(flagged) <= 8


@pytest.fixture
def genotypes(tmp_path):
    """Allele counts of two populations, and the PLINK files that hold them."""
    rng = np.random.default_rng(0)
    counts = rng.binomial(2, np.repeat(rng.uniform(0.1, 0.9, (2, 300)), 16, axis=0)).astype(float)
    counts[rng.random(counts.shape) < 0.03] = np.nan
    counts[:, 5] = 0
    codes = np.array([3, 2, 0, 1])[np.nan_to_num(counts, nan=3).astype(int)]
    packed = codes.T.reshape(300, -1, 4) @ 4 ** np.arange(4)
    (tmp_path / "a.bed").write_bytes(b"\x6c\x1b\x01" + packed.astype(np.uint8).tobytes())
    (tmp_path / "a.bim").write_text("".join(f"1 rs{j} 0 {j + 1} A C\n" for j in range(300)))
    (tmp_path / "a.fam").write_text("".join(f"pop{i // 16} s{i} 0 0 0 -9\n" for i in range(32)))
    return counts


@pytest.mark.parametrize("method", ["svd", "utv"])
def test_genotypes_give_plinks_files(factor, genotypes, tmp_path, out, method):
    assert factor(tmp_path / "a.bed", f"--rank 3 --color family --method {method}").status == 0
    p = np.nanmean(genotypes, axis=0) / 2
    Z = np.nan_to_num(genotypes - 2 * p) / np.sqrt(np.maximum(2 * p * (1 - p), 1e-9))
    values, vectors = np.linalg.eigh(Z @ Z.T / 300)
    assert_allclose(np.loadtxt(out / "factors.eigenval"), values[:-4:-1], rtol=1e-3)
    header, *rows = (
        line.split("\t") for line in (out / "factors.eigenvec").read_text().splitlines()
    )
    assert (header, rows[31][:2]) == (["#FID", "IID", "PC1", "PC2", "PC3"], ["pop1", "s31"])
    written = np.array([row[2:] for row in rows], float)
    assert_allclose(np.abs((written * vectors[:, :-4:-1]).sum(axis=0)), 1, atol=1e-3)
    assert rows_of(out / "loadings.csv")[6] == ["rs5", "0", "0", "0"]
    assert "pop0 (16)" in page(out)


def test_genotypes_unscaled_or_robust(factor, genotypes, tmp_path):
    centred = np.nan_to_num(genotypes - np.nanmean(genotypes, axis=0))
    summary = factor(tmp_path / "a.bed", "--rank 1 --scale none").json
    assert_allclose(summary["singular_values"], np.linalg.svdvals(centred)[:1], rtol=1e-4)
    assert factor(tmp_path / "a.bed", "--rank 1 --robust").json["outliers"] < 5


@pytest.mark.parametrize("southward", [False, True])
@pytest.mark.parametrize("order", ["time lat lon", "time lon lat"])
def test_patterns_on_a_globe(factor, tmp_path, out, monkeypatch, order, southward):
    rng = np.random.default_rng(0)
    axes = {"time": np.arange(20), "lat": np.linspace(-90, 90, 7), "lon": np.arange(0, 360, 40)}
    field = rng.normal(size=(20, 1, 1)) * rng.normal(size=(7, 9)) + rng.normal(0, 0.2, (20, 7, 9))
    field[:, -2, 0] = np.nan  # An island in the north-west.
    if southward:
        axes["lat"], field = axes["lat"][::-1], field[:, ::-1]
    turn = (0, 1, 2) if order == "time lat lon" else (0, 2, 1)
    with netcdf_file(tmp_path / "a.nc", "w") as file:
        units = ["days since 2000-01-01", "degrees_north", "degrees_east"]
        for (name, values), unit in zip(axes.items(), units, strict=True):
            file.createDimension(name, len(values))
            file.createVariable(name, "f4", [name])[:] = values
            file.variables[name].units = unit
        file.createVariable("sst", "f8", order.split())[:] = field.transpose(turn)
    drawn = []
    monkeypatch.setattr(
        report, "heatmaps", lambda *x: drawn.append(x[0][0][1]) or gallery.heatmaps(*x)
    )
    assert factor(tmp_path / "a.nc", "--rank 2 --center --scale area").status == 0

    weighted = (field - field.mean(axis=0)) * np.sqrt(np.cos(np.radians(axes["lat"])))[:, None]
    U, s, Vh = np.linalg.svd(np.nan_to_num(weighted).reshape(20, -1), full_matrices=False)
    with netcdf_file(out / "factors.nc", mmap=False) as file:
        written = {name: variable[:] for name, variable in file.variables.items()}
    assert_allclose(written["variance_fraction"], s[:2] ** 2 / (s**2).sum(), rtol=1e-4)
    assert_allclose(written["lat"], axes["lat"])
    mode = np.multiply.outer(written["time_series"][:, 0], written["patterns"][0]).transpose(turn)
    expected = np.where(np.isnan(field), np.nan, np.outer(s[0] * U[:, 0], Vh[0]).reshape(20, 7, 9))
    assert_allclose(mode, expected, atol=2e-3)
    assert np.argwhere(np.isnan(drawn[0])).tolist() == [[1, 0]]
    assert drawn[0].shape == (7, 9)


@pytest.mark.parametrize("flags", ["", "--robust"])
def test_binomial_scaling_is_refused_in_terms_of_flags(factor, save_table, flags):
    refusal = factor(save_table(TABLE), f"--rank 2 --scale binomial {flags}").refusal
    assert refusal.endswith("mark missing calls as NA, or use --scale std")
