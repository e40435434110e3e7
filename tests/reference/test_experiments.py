"""The paper's figures at their smallest full size, and ``python -m experiments --quick``."""

import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from corutv import reference
from experiments.__main__ import main
from experiments.errors import ErrorMeter
from experiments.matrices import fast_decay, low_rank_and_outliers, noisy_low_rank
from experiments.singular_values import PUBLISHED, mean_estimates

PAGE = Path(__file__).parents[2] / "docs" / "paper.md"


def test_first_figure():
    estimates = mean_estimates(noisy_low_rank(1000, 0.01), 40, 0, range(20))
    for method in "CoR-UTV", "TSR-SVD, exact core":
        assert_allclose(estimates[method][[0, 19]], PUBLISHED[method][:2], rtol=0.02)
        assert_allclose(estimates[method][20], PUBLISHED[method][2], rtol=0.1)
    assert_allclose(estimates["CoR-UTV"][39], PUBLISHED["CoR-UTV"][3], rtol=0.1)
    assert estimates["TSR-SVD, as printed"][0] > 2


@pytest.mark.parametrize(("share", "iterations"), [(0.05, (12, 12)), (0.1, (13, 14))])
def test_first_rows_of_tables_1_and_2(share, iterations):
    L, S = low_rank_and_outliers(1000, share)
    results = reference.inexact_alm(L + S), reference.alm_corutv(L + S, 100, rng=0)
    for result, published in zip(results, iterations, strict=True):
        assert result.rank == 50
        assert_array_equal(result.sparse != 0, S != 0)
        assert result.residual < 1e-5
        assert abs(result.n_iter - published) <= 2


def test_fast_decay_has_the_papers_values():
    expected = [1] * 10 + [j**-2 for j in range(2, 22)]
    assert_allclose(np.linalg.svdvals(fast_decay(30)), expected, rtol=1e-11)


def test_error_meter_agrees_with_dense_norms():
    A = noisy_low_rank(200, 0.1)
    U, T, V = reference.cor_utv(A, 30, power_iters=1, rng=0)
    expected = [np.linalg.norm(A - U @ T @ V.T, order) for order in (2, "fro")]
    assert_allclose(ErrorMeter(A)(U, T @ V.T), expected, rtol=1e-4)


def assert_tables_head_the_page(folder):
    for table in folder.glob("*.md"):
        header = "".join(table.read_text("utf-8").splitlines(keepends=True)[:2])
        assert header in PAGE.read_text("utf-8"), table.name


def test_quick_run_without_real_data(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("CORUTV_DATA", str(tmp_path / "nowhere"))
    main(["--quick", "-o", str(tmp_path)])
    said = capsys.readouterr()
    assert re.search(r"Skipped.*CORUTV_DATA.*photograph.*Escalator", said.out, re.DOTALL)
    assert "Part 8 of 8" in said.err
    assert {path.name for path in tmp_path.glob("*.png")} == {
        path.name for path in (PAGE.parent / "img" / "paper").iterdir()
    }
    assert len(list(tmp_path.glob("*.md"))) == 8
    assert_tables_head_the_page(tmp_path)
    assert "| 200 | ALM-CoRUTV | 10 | 2000 | 0 |" in (tmp_path / "table1.md").read_text("utf-8")


def test_quick_table_3(data, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("CORUTV_DATA", str(data))
    main(["--quick", "-o", str(tmp_path), "--only", "table3"])
    assert "Skipped" not in capsys.readouterr().out
    assert [path.name for path in tmp_path.iterdir()] == ["table3.md"]
    assert (tmp_path / "table3.md").read_text("utf-8").count("ALM-CoRUTV") == 6
    assert_tables_head_the_page(tmp_path)
