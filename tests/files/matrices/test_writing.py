import csv

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from corutv._files.matrices import write_csv


def written_label(path, label):
    write_csv(path, ["name", label], [[label]], np.ones((1, 1)))
    with path.open(encoding="utf-8-sig", newline="") as file:
        (_, in_header), (in_row, _) = csv.reader(file)
    assert in_header == in_row
    return in_row


@pytest.mark.parametrize(
    "label",
    ["CNS", "-5", "+1.5e3", "-", "a-b=c", "Köln, Süd", 'a "b"', "a\nb", "a; b", "<b>", "007"],
)
def test_ordinary_labels_are_unchanged(tmp_path, label):
    assert written_label(tmp_path / "a.csv", label) == label


@pytest.mark.parametrize("label", ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1", "\tx", "＝1"])
def test_formulas_stay_text(tmp_path, label):
    assert written_label(tmp_path / "a.csv", label) == "'" + label


def test_a_formula_after_a_semicolon_stays_text(tmp_path):
    assert written_label(tmp_path / "a.csv", "a;=1+1") == "a;'=1+1"


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
@pytest.mark.parametrize("gap", ["\n", "\r", "\r\n", ";", "\t", ';"', "\n ", ";;"])
@pytest.mark.parametrize("formula", ["=1+1;", "-1+A1\t", "+A1", "@A1", "＝1"])
def test_no_list_separator_frees_a_formula(tmp_path, delimiter, gap, formula):
    label = f"b{gap}{formula}"
    write_csv(path := tmp_path / "a.csv", ["a", label], [["x"], [label]], np.ones((1, 1)))
    with path.open(encoding="utf-8-sig", newline="") as file:
        cells = [cell for row in csv.reader(file, delimiter=delimiter) for cell in row]
    assert not [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@＝"))]
    assert written_label(path, label).replace("'", "") == label


def test_single_precision_round_trips_over_its_whole_range(tmp_path):
    powers = np.float32(10.0 ** np.arange(-45, 39))
    bits = np.random.default_rng(0).integers(0, 0x7F800000, 20_000, np.uint32).view(np.float32)
    edges = [powers, np.nextafter(powers, 0), np.nextafter(powers, np.inf), np.float32([0, 1])]
    values = np.concatenate([*edges, bits])[:, None] * np.float32([1, -1])
    write_csv(path := tmp_path / "a.csv", None, [], values)
    assert_array_equal(np.loadtxt(path, np.float32, delimiter=","), values)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_numbers_round_trip(read, tmp_path, dtype):
    values = np.random.default_rng(0).lognormal(0, 10, (40_000, 2)).astype(dtype)
    write_csv(path := tmp_path / "a.csv", None, [], values)
    assert_array_equal(read(path).values.astype(dtype), values)
