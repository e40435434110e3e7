import datetime
import re
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_array_equal

ROWS = [["day", 2019, 2020], [datetime.date(2024, 5, 1), 1.234, 2], ["later", -3, "4,5"]]
VALUES = [[1.234, 2], [-3, 4.5]]


@pytest.fixture
def workbook(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")

    def workbook(edit=None, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            sheet.sheet_state = "hidden" if name == "hidden" else "visible"
            for row in rows:
                sheet.append(row)
        path = tmp_path / "BOOK.XLSX"
        book.save(path)
        if edit:
            with zipfile.ZipFile(path) as archive:
                members = {name: archive.read(name) for name in archive.namelist()}
            with zipfile.ZipFile(path, "w") as archive:
                for name, content in members.items():
                    archive.writestr(name, re.sub(*edit, content))
        return path

    return workbook


def test_a_sheet_with_a_title_and_an_offset(read, workbook):
    matrix = read(workbook(data=[["Title"], [], *([None, *row] for row in ROWS)]))
    assert_array_equal(matrix.values, VALUES)
    assert matrix.labels.columns == ["2019", "2020"]
    assert matrix.locate(0, 1) == "row 4 ('2024-05-01'), column 4 ('2020')"


def test_the_only_visible_table_is_taken(read, workbook):
    matrix = read(workbook(notes=[["Version", 2]], data=ROWS, hidden=ROWS))
    assert_array_equal(matrix.values, VALUES)
    assert "Took sheet 'data'" in matrix.notes[0]


def test_two_tables_need_the_flag(read, workbook):
    path = workbook(one=[[1, 5], [3, 4]], two=ROWS)
    with pytest.raises(ValueError, match=r"sheet 'one', sheet 'two'.*--matrix"):
        read(path)
    assert_array_equal(read(path, matrix="two").values, VALUES)


def test_formulas_give_their_stored_results(read, workbook):
    rows = [["a", "b"], [1, 2], [3, "=A3+1"], [5, 6], [7, "=A3+1"]]
    with pytest.raises(ValueError, match="cell B3 holds a formula that was never computed"):
        read(workbook(data=rows))
    path = workbook((rb"</f><v ?/>|</f><v></v>", b"</f><v>4</v>"), data=rows)
    assert_array_equal(read(path).values, [[1, 2], [3, 4], [5, 6], [7, 4]])


@pytest.mark.parametrize("claim", [b"A1:B2", b"A1:XFD1048576"])
def test_the_declared_size_of_a_sheet_is_not_believed(read, workbook, claim):
    assert_array_equal(read(workbook((b"A1:C3", claim), data=ROWS)).values, VALUES)


def test_empty_and_oversized_workbooks(read, workbook, monkeypatch):
    with pytest.raises(ValueError, match="no rows of numbers"):
        read(workbook(data=[]))
    monkeypatch.setattr("corutv._files.matrices.tables.excel.MOST_UNPACKED_BYTES", 1000)
    with pytest.raises(ValueError, match="above the limit of 1 kB"):
        read(workbook(data=ROWS))


@pytest.fixture
def frame():
    pytest.importorskip("pyarrow")
    pandas = pytest.importorskip("pandas")
    counts = pandas.array([3, None], dtype="Int64")
    return pandas.DataFrame({"id": [7, 9], "a": [1.5, 2], "kind": ["x", "y"], "b": counts})


def test_parquet_columns_by_type(read, frame, tmp_path):
    frame.to_parquet(path := tmp_path / "table.parquet")
    matrix = read(path)
    assert_array_equal(matrix.values, [[1.5, 3], [2, np.nan]])
    assert matrix.locate(1, 1) == "row 2 ('9 / y'), column 4 ('b')"
    assert read(path, label_columns=0).labels.columns == ["id", "a", "b"]


def test_the_index_of_a_frame_is_not_data(read, frame, tmp_path):
    frame[["a"]].astype("float32").set_axis([10, 5]).to_parquet(path := tmp_path / "table.parquet")
    matrix = read(path)
    assert (matrix.values.dtype, matrix.values.shape) == (np.float32, (2, 1))
    assert matrix.labels.rows == [("", ["10", "5"])]


def test_limits_and_summaries_in_parquet(read, frame, tmp_path):
    frame.assign(Total=[4.5, 2]).to_parquet(path := tmp_path / "table.parquet")
    assert "like a summary: column 5 ('Total')" in read(path).notes[-1]
    frame.assign(lead=["0.7", "<0.5"]).to_parquet(path)
    with pytest.raises(ValueError, match=r"row 2, column 5 \('lead'\): '<0.5' is a limit"):
        read(path)


@pytest.mark.parametrize(
    ("span", "name", "expected"),
    [
        (range(1990, 1992), None, [("", ["1990", "1991"])]),
        (range(10, 0, -5), "depth", [("depth", ["10", "5"])]),
        (range(2), None, []),
    ],
)
def test_an_index_that_is_a_range(read, frame, tmp_path, span, name, expected):
    frame[["a"]].set_axis(span).rename_axis(name).to_parquet(path := tmp_path / "table.parquet")
    assert read(path).labels.rows == expected


@pytest.mark.parametrize("unit", ["M", "2M", "Y", "Q", "Q-MAR", "D", "W", "W-WED", "h", "min"])
def test_periods_are_labels(read, frame, tmp_path, unit):
    periods = pytest.importorskip("pandas").period_range("2020-01-01", periods=2, freq=unit)
    frame[["a"]].set_axis(periods).assign(when=periods).to_parquet(path := tmp_path / "a.parquet")
    matrix = read(path)
    assert matrix.labels.columns == ["a"]
    for _, cells in matrix.labels.rows:
        for cell, period in zip(cells, periods, strict=True):
            assert cell.replace("T", " ") in str(period).rpartition("/")[2]
            assert type(period)(cell, unit) == period


def test_parquet_is_read_a_few_columns_at_a_time(read, tmp_path, monkeypatch):
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    monkeypatch.setattr("corutv._files.matrices.tables.parquet._ROWS_AT_ONCE", 7)
    values = np.random.default_rng(0).random((50, 21), "f4")
    columns = [*values.T[:9], list("ab" * 25), *values.T[9:]]
    table = arrow.table(columns, names=["same", "same", *(f"x.{j}" for j in range(20))])
    parquet.write_table(table, path := tmp_path / "a.parquet", row_group_size=20)
    matrix = read(path)
    assert_array_equal(matrix.values, values, strict=True)
    assert matrix.group("x.7") == list("ab" * 25)
