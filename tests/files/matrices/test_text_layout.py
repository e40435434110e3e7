"""Headers and row labels, above all those that look like numbers."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

A = np.random.default_rng(0).normal(size=(8, 4)).round(4)
COUNTS = np.random.default_rng(1).integers(0, 500, (8, 4))
NAMES = list("stuvwxyz")


def table(header, values, labels=None):
    rows = [",".join(map(str, row)) for row in values.tolist()]
    if labels is not None:
        rows = [f"{label},{row}" for label, row in zip(labels, rows, strict=True)]
    return "\n".join([header] * bool(header) + rows) + "\n"


@pytest.mark.parametrize(
    ("header", "values", "labels", "columns"),
    [
        ("", A, None, None),
        ("", COUNTS, None, None),
        ("", A, NAMES, None),
        ("", np.arange(1, 10).reshape(3, 3), None, None),
        ("", np.outer(np.arange(1, 9), np.arange(1, 9)), None, None),
        ("", np.array([[1, 2], [3, 4]]), None, None),
        ("", np.vstack([np.zeros((1, 4), int), A], dtype=object), None, None),
        ("a,b,c,d", np.outer(np.arange(1, 9), np.arange(1, 5)), None, "abcd"),
        (",0,1,2,3", A, range(8), "0123"),
        (",0,1,2,3", COUNTS, range(8), "0123"),
        ("0,1,2,3", A, None, "0123"),
        ('"",7,3,9,5', A, NAMES, "7395"),
        (",a,b,c,d", A, np.linspace(0, 1, 8), "abcd"),
        ("a,b,c,d", A, NAMES, "abcd"),
        ("a,b,c,d", A, range(1, 9), "abcd"),
        ("# a,b,c,d", A, None, "abcd"),
        ("#,a,b,c,d", A, range(1, 9), "abcd"),
        ("name,a,b,c,d", A, [f"#{i}" for i in range(8)], "abcd"),
        ("name,a,b,c,d", A, [f"{i}_1" for i in range(8)], "abcd"),
        ("name,a,b,c,d", A, [f"{i} min" for i in range(8)], "abcd"),
        ("name,a,b,c,d", A, ["NA", *NAMES[1:]], "abcd"),
        ("Patient ID,a,b,c,d", A, [7, 3, 3, 9, 12, 1, 5, 6], "abcd"),
        ("zip,a,b,c,d", A, [f"{i:05}" for i in range(8)], "abcd"),
        ("Year,a,b,c,d", A, range(1990, 1998), "abcd"),
        ("country,1990,1995,2000,2010", COUNTS, NAMES, ["1990", "1995", "2000", "2010"]),
        ("1990,1991,1992,1993", COUNTS.cumsum(1), None, ["1990", "1991", "1992", "1993"]),
        ("gene,7,3,9,5", COUNTS, NAMES, "7395"),
        ("By,A,B,C,D\n\nn,2001,2002,2003,2004", A, NAMES, ["2001", "2002", "2003", "2004"]),
        ("n,area,2019,2020,2021", A, NAMES, ["area", "2019", "2020", "2021"]),
        ("n,a,b,c,d\n,kg,m,s,K", A, NAMES, ["a kg", "b m", "c s", "d K"]),
        ("n,a,b,c,d\n-,-,$,-,-", A, NAMES, ["a -", "b $", "c -", "d -"]),
        ("n,a,b,c,d\n,-,-,-,-", A, NAMES, ["a -", "b -", "c -", "d -"]),
        ("A title", COUNTS[:, :2], None, None),
        (",a,b,c,d\nname,,,,", A, NAMES, "abcd"),
    ],
)
def test_header_and_labels_are_found(parse, header, values, labels, columns):
    matrix = parse(table(header, values, labels))
    assert_array_equal(matrix.values, values.astype(float))
    assert matrix.labels.columns == (columns and list(columns))
    expected = [] if labels is None else [list(map(str, labels))]
    assert [cells for _, cells in matrix.labels.rows] == expected


def test_wavelengths_are_a_header(parse):
    spectra = np.random.default_rng(2).random((5, 20))
    header = ",".join(["sample", *map(str, 400.5 + 1.5 * np.arange(20))])
    assert_array_equal(parse(table(header, spectra, NAMES[:5])).values, spectra)


@pytest.mark.parametrize(
    ("header", "values"),
    [("0,1,2,3", COUNTS), ("1007,233,5512,18", A), ("1.5,2,about 3,4", A), ("1.5,x,y,4", A)],
)
def test_an_unclear_first_row_needs_the_flag(parse, header, values):
    with pytest.raises(ValueError, match=r"line 1 holds '.*--header 1 or --header 0"):
        parse(table(header, values))
    assert_array_equal(parse(table(header, values), header=1).values, values)


def test_flags_override_what_would_be_inferred(parse):
    text = "Title\n" + table("2019,2020,2021,2022", A)
    assert_array_equal(parse(text, header=0).values[0], [2019, 2020, 2021, 2022])
    assert_array_equal(parse(text, header=3).values, A[1:])
    assert_array_equal(parse(text, label_columns=2).values, A[:, 2:])
    assert parse(table("id,a,b,c,d", A, range(8)), label_columns=0).values.shape == (8, 5)
    assert_array_equal(parse("8,4\n" + table("", A), header=1).values, A)


def test_a_counter_under_an_unknown_name_stays_data_and_is_pointed_out(parse):
    matrix = parse(table("dose,a,b,c,d", A, range(8)))
    assert matrix.values.shape == (8, 5)
    assert "--label-columns 1" in " ".join(matrix.notes)


def test_text_columns_anywhere_are_labels(parse):
    matrix = parse("a,kind,b,ok,date\n1,x,2,TRUE,2020-01-01\n3,y,4,false,2020-01-02\n")
    assert_array_equal(matrix.values, [[1, 2, 1], [3, 4, 0]])
    assert matrix.row_name(1) == "y / 2020-01-02"
    assert matrix.locate(1, 1) == "line 3 ('y / 2020-01-02'), column 3 ('b')"


@pytest.mark.parametrize("header", ["", "n,a,b,c,d"])
@pytest.mark.parametrize("gap", ["", "NA"])
def test_a_first_row_of_gaps_is_data(parse, header, gap):
    text = table(header, np.array([[gap, gap, gap, 1.5], *A], dtype=object), ["r", *NAMES])
    assert_array_equal(parse(text).values, [[np.nan, np.nan, np.nan, 1.5], *A])


def test_a_missing_first_cell_does_not_make_a_header(parse):
    assert_array_equal(parse(table(",0.3,-1.5,0.2", A)).values, [[np.nan, 0.3, -1.5, 0.2], *A])


def test_totals_go_only_if_they_add_up(parse):
    pivot = "n,a,b,Total\nx,1,2,3\ny,4,6,10\nGrand Total,5,8,13\n"
    assert_array_equal(parse(pivot).values, [[1, 2], [4, 6]])
    assert parse(pivot.replace("5,8", "5,9")).values.shape == (3, 3)


def test_nci60(read, data):
    matrix = read(data / "matrices" / "NCI60.csv")
    assert matrix.values.shape == (64, 6830)
    assert matrix.values[0, :2].tolist() == [0.3, 1.18]
    assert (matrix.row_name(0), matrix.row_name(1), matrix.column_name(6829)) == (
        "CNS",
        "CNS",
        "6830",
    )


@pytest.mark.parametrize("seed", range(30))
def test_random_tables_with_gaps_come_back(parse, seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(40, 12)).round(4)
    values[rng.random(values.shape) < rng.choice([0.1, 0.4, 0.7])] = np.nan
    values[:, -1] = 0.25
    labels = [f"r{i}" for i in range(40)] if seed % 2 else None
    header = ",".join(["n"] * (seed % 2) + list("abcdefghijkl")) if seed % 3 else ""
    text = table(header, values, labels).replace("nan", "" if seed % 5 else "NA")
    assert_array_equal(parse(text.replace(",", rng.choice(list(",;\t")))).values, values)


def test_a_time_with_its_unit_is_row_labels(parse):
    assert_array_equal(parse(table("Time (s),a,b,c,d", A, np.arange(8) / 4)).values, A)


@pytest.mark.parametrize(
    ("header", "labels", "column"),
    [
        ("year,a,b,c,d", [2001, 2002] * 4, "column 1 ('year')"),
        ("country,year,b,c,d", NAMES, "column 2 ('year')"),
        (",a,b,c,id", range(8), "column 5 ('id')"),
    ],
)
def test_data_named_like_labels_is_pointed_out(parse, header, labels, column):
    text = table(header, COUNTS, labels)
    assert f"named like row labels: {column}." in " ".join(parse(text).notes)
    assert "named like" not in " ".join(parse(text, label_columns=1).notes)


@pytest.mark.parametrize("label_columns", [None, 0])
@pytest.mark.parametrize("count", [2, 6, 8])
@pytest.mark.parametrize("limit", ["<0.5", "> 1e3", "≤0,5", "<LOD", "ND"])
def test_limits_do_not_turn_measurements_into_labels(parse, limit, count, label_columns):
    cells = A.astype(object)
    cells[:count, 2] = f'"{limit}"'
    with pytest.raises(ValueError, match=rf"line 2, column 3 \('c'\): '{limit}' is a limit.*n$"):
        parse(table("a,b,c,d", cells), label_columns=label_columns)


def test_limits_in_a_column_that_begins_blank(parse):
    text = "a,b,c\n" + "1.5,2.5,\n" * 600 + "1.5,2.5,<0.5\n" * 2 + "1.5,2.5,0.7\n"
    with pytest.raises(ValueError, match=r"line 602, column 3 \('c'\): '<0.5' is a limit"):
        parse(text)


@pytest.mark.parametrize(
    "groups", [["<50", ">=50"] * 4, ["0", "1-4", "5-9", ">9"] * 2, ["ND", "SD", "NE", "MN"] * 2]
)
def test_groups_named_by_bounds_are_labels(parse, groups):
    assert_array_equal(parse(table("group,a,b,c,d", A, groups)).values, A)


def test_no_label_columns_reaches_numbers_among_text(parse):
    cells = A.astype(object)
    cells[:6, 3] = "broken"
    assert "column 4 ('d')." in " ".join(parse(table("a,b,c,d", cells)).notes)
    with pytest.raises(ValueError, match=r"line 2, column 4 \('d'\): 'broken' is not a number"):
        parse(table("a,b,c,d", cells), label_columns=0)


@pytest.mark.parametrize(
    ("header", "last", "places"),
    [
        ("n,a,b,c,d", ["y", "Mean"], "line 9 ('Mean')"),
        ("n,a,b,c,d", ["AVERAGE:", "SD"], "line 8 ('AVERAGE:')"),
        ("n,a,b,c,d", ["Total", "Mean"], "line 8 ('Total'), line 9 ('Mean')"),
        ("n,a,b,c,Total", ["y", "z"], "column 5 ('Total')"),
        ("n,a,b,c,Total", ["y", "Total"], "column 5 ('Total')"),
        ("n,a,b,c,mean radius", ["Average", "Average"], None),
    ],
)
def test_summaries_kept_as_data_are_pointed_out(parse, header, last, places):
    matrix = parse(table(header, A, NAMES[:6] + last))
    assert_array_equal(matrix.values, A)
    notes = " ".join(matrix.notes)
    assert f"like a summary: {places}." in notes if places else "summary" not in notes
