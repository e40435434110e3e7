"""Long files, whose later lines go to the compiled parser in blocks."""

import csv
import gzip
import io

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from corutv._files.matrices.tables.body import Body

A = np.random.default_rng(0).normal(size=(1200, 3))


@pytest.fixture(autouse=True, params=["numpy", "pyarrow"])
def _short_blocks_with_each_parser(request, monkeypatch):
    pytest.importorskip(request.param)
    fewest = 1 if request.param == "pyarrow" else np.inf
    monkeypatch.setattr("corutv._files.matrices.tables.blocks._FEWEST_ARROW_LINES", fewest)
    monkeypatch.setattr("corutv._files.matrices.tables.text._BLOCK_CHARACTERS", 500)


def written(rows, delimiter=","):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([["name", "a", "b", "c"], *rows])
    return text.getvalue()


def labelled(values):
    return [[f"r{i}", *row] for i, row in enumerate(values.tolist())]


@pytest.mark.parametrize(("delimiter", "mark"), [(",", "."), (";", ","), ("\t", ","), (" ", ".")])
def test_plain_blocks_are_exact_and_skip_the_slow_path(parse, monkeypatch, delimiter, mark):
    calls, add_rows = [], Body.add_rows
    monkeypatch.setattr(Body, "add_rows", lambda *args: calls.append(add_rows(*args)))
    names = [f'St. "Ann", #{i}' for i in range(len(A))]
    rows = [
        [n, *(repr(x).replace(".", mark) for x in r)]
        for n, r in zip(names, A.tolist(), strict=True)
    ]
    matrix = parse(written(rows, delimiter))
    assert_array_equal(matrix.values, A)
    assert matrix.labels.rows == [("name", names)]
    assert len(calls) == 1


def test_line_breaks_in_labels_may_cross_blocks(parse):
    rows = [[f"r{i}" + "\n1,2,3,4" * (i % 3 == 0), *row] for i, row in enumerate(A.tolist())]
    matrix = parse(written(rows))
    assert_array_equal(matrix.values, A)
    assert matrix.labels.rows[0][1] == [row[0] for row in rows]
    assert matrix.labels.lines[-1] == 1 + 1200 + 400


def test_late_gaps_and_late_errors_keep_their_line(parse):
    rows = labelled(A)
    rows[900][2] = "NA"
    matrix = parse(written(rows))
    assert np.argwhere(np.isnan(matrix.values)).tolist() == [[900, 1]]
    assert matrix.locate(900, 1) == "line 902 ('r900'), column 3 ('b')"
    rows[1100].append(4)
    with pytest.raises(ValueError, match="line 1102 has 5 cells"):
        parse(written(rows))


@pytest.mark.parametrize("cell", ["1_0", "1.5.2", "1 2", "1e", "--1", "0x10", "1.5 kg"])
def test_a_late_typing_error_is_not_read_as_a_number(parse, cell):
    rows = labelled(A)
    rows[900][2] = cell
    with pytest.raises(ValueError, match=r"line 902.*is not a number"):
        parse(written(rows))


@pytest.mark.parametrize("word", ["", "NA", "."])
@pytest.mark.parametrize("values", [A, (100 * A).astype(int)], ids=["fractions", "counts"])
def test_gaps_throughout_leave_like_labels_alone(parse, word, values):
    gaps = np.random.default_rng(1).random(A.shape) < [0.5, 0.5, 0]
    rows = labelled(np.where(gaps, word, values.astype(str)))
    rows[700][0], rows[900][0] = word, f"x,{word},y"
    matrix = parse(written(rows))
    assert_array_equal(matrix.values, np.where(gaps, np.nan, values))
    assert matrix.labels.rows[0][1] == [row[0] for row in rows]


def test_late_rows_without_numbers_are_skipped(parse):
    rows = labelled(A)
    rows[700:700] = [["", "", "", ""]]
    rows[900:900] = [["Second half", "", "", ""]]
    assert_array_equal(parse(written(rows)).values, A)


def test_the_decimal_mark_may_show_late(parse):
    rows = labelled(np.ones((1200, 3), int))
    rows[1000][1:] = ["1.234", "1", "1"]
    with pytest.raises(ValueError, match=r"line 1002: '1\.234'"):
        parse(written(rows, ";"))
    rows[800][1] = "0,5"
    assert parse(written(rows, ";")).values[[800, 1000], 0].tolist() == [0.5, 1234]
    rows[800][1] = "0.5"
    assert parse(written(rows, ";")).values[[800, 1000], 0].tolist() == [0.5, 1.234]


def test_columns_may_start_late(parse):
    rows = [[name, "", b, ""] for name, _, b, _ in labelled(A)]
    rows[1000][1], rows[1100][3] = 2.5, "remark"
    matrix = parse(written(rows))
    assert matrix.labels.columns == ["a", "b"]
    assert np.nansum(matrix.values[:, 0]) == matrix.values[1000, 0] == 2.5
    assert matrix.row_name(1100) == "r1100 / remark"


def test_too_long_a_file_is_refused_by_its_first_lines(parse, small_machine, monkeypatch):
    monkeypatch.setattr("corutv._files.matrices.tables.text._BLOCK_CHARACTERS", 2**18)
    text = "1.5,2.5,3.5,4.5\n" * 500_000
    with pytest.raises(ValueError, match=r"going by its first lines.*above the limit of 6 MB"):
        parse(text)
    with pytest.raises(ValueError, match="rpca works in memory on at most 2 MB"):
        parse(gzip.compress(text.encode(), 1), dense=True)
