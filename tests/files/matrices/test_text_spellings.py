"""One table, saved in many ways."""

import bz2
import gzip
import lzma

import numpy as np
import pytest
from numpy.testing import assert_array_equal

CLEAN = "city,size,price €,count\nZürich,1234.5,-2.25,12\nSão Paulo,2.75,3.5,3400\nOslo,0.5,8,7\n"
VALUES = [[1234.5, -2.25, 12], [2.75, 3.5, 3400], [0.5, 8, 7]]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
HEADER, BODY = CLEAN.split("\n", 1)

SPELLINGS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "one stray byte": CLEAN.encode().replace("ü".encode(), b"\xfc"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "CRCRLF": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.strip(),
    "DOS end of file": CLEAN + "\x1a",
    "blank rows": "\n" + CLEAN.replace("Oslo", "\n  \n,,,\nOslo") + ",,,\n\n",
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "quoted decimal commas": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "thousands points": GERMAN.replace("1234", "1.234").replace("3400", "3.400"),
    "thousands spaces": GERMAN.replace("1234", "1\u00a0234").replace("3400", "3 400"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"').replace("3400", '"3,400"'),
    "Swiss thousands": CLEAN.replace("1234", "1'234").replace("3400", "3’400"),
    "sep line": "sep=;\n" + GERMAN,
    "unusual sep line": "sep=^\n" + CLEAN.replace(",", "^"),
    "bars": CLEAN.replace(",", "|"),
    "Markdown": f"```\n|{HEADER}|\n|---|--:|--:|--:|\n|{BODY.strip()}|\n```".replace(",", "|")
    .replace("\nS", "|\n|S")
    .replace("\nO", "|\n|O"),
    "spaces after commas": CLEAN.replace(",", ", "),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "trailing commas in the body": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "title": "Prices of 2024\n" + CLEAN,
    "padded title": "Prices, by city,,\n,,,\n" + CLEAN,
    "export details": "Exported,2024-03-01\nRows,3\nVersion,1.5,,\n\n" + CLEAN,
    "comments": '# made with a 5" disk, 1, 2\n' + CLEAN.replace("Oslo", "# north\nOslo"),
    "footnotes": CLEAN + "\nSource: a survey, 2024\nAll prices in euros,,,\n",
    "totals": CLEAN + "Total,1237.75,9.25,3419\n",
    "exponents": CLEAN.replace("1234.5", "1.2345E+03").replace("3400", "3.4D3"),
    "typographic minus": CLEAN.replace("-", "−"),
    "brackets": CLEAN.replace("-2.25", "(2.25)"),
    "trailing minus": CLEAN.replace("-2.25", "2.25-"),
    "currency": CLEAN.replace("-2.25", "-€2.25").replace("3.5", "3.5 €"),
    "per cent": CLEAN.replace("0.5", "50%"),
    "units": CLEAN.replace(",12\n", ",12 kg\n").replace("00\n", "00 kg\n").replace("7\n", "7kg\n"),
    "full-width digits": CLEAN.replace("3400", "３４００"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode("utf-16")),
}


@pytest.mark.parametrize("way", SPELLINGS)
def test_every_spelling_gives_the_same_table(parse, way):
    matrix = parse(SPELLINGS[way], "TABLE.CSV")
    assert_array_equal(matrix.values, VALUES)
    assert matrix.labels.columns == ["size", "price €", "count"]
    assert matrix.labels.rows == [("city", ["Zürich", "São Paulo", "Oslo"])]


@pytest.mark.parametrize(
    ("way", "said"),
    [
        ("Windows-1252", "Windows-1252"),
        ("UTF-16 with tabs", "UTF-16"),
        ("semicolons", "semicolons (--delimiter)"),
        ("decimal commas", "decimal comma, like '1234,5' on line 2"),
        ("title", "'Prices of 2024'"),
        ("totals", "totals in line 5"),
        ("footnotes", "2 lines without data, from line 6"),
        ("units", "'kg' in column 4"),
    ],
)
def test_what_was_inferred_is_said(parse, way, said):
    assert said in " ".join(parse(SPELLINGS[way]).notes)


@pytest.mark.parametrize(
    "text",
    [
        "  1.5   2  -3\n 4\t\t5.25  6 \n",
        "% MATLAB\n1,5 2 -3\n4 5,25 6\n",
        "# 2 rows and 3 columns\n# a b c\n1.5 2 -3\n# 7 8 9\n4 5.25 6\n",
        '"a" "b c" "d"\n"x 1" 1.5 2 -3\n"x 2" 4 5.25 6\n',
        "Sample 1,1.5,2,-3\nSample 2,4,5.25,6\n",
        "2020-01-01 12:00,1.5,2,-3\n2020-01-01 13:00,4,5.25,6\n",
        "1;2,1.5,2,-3\n3;4,4,5.25,6\n",
        "a, b\t1,5\t2\t-3\nc, d\t4\t5,25\t6\n",
    ],
)
def test_the_delimiter_is_found(parse, text):
    assert_array_equal(parse(text).values, [[1.5, 2, -3], [4, 5.25, 6]])


@pytest.mark.parametrize("word", ["", " ", "NA", "n/a", "NaN", "NULL", "#N/A", "-", "?", "."])
def test_spellings_of_missing(parse, word):
    values = parse(f"a,b,c\n{word},2,3\n4,{word},6\n7,8,9.5\n").values
    assert_array_equal(values, [[np.nan, 2, 3], [4, np.nan, 6], [7, 8, 9.5]])


@pytest.mark.parametrize(
    ("text", "value", "point", "comma"),
    [
        ('a,b\n"1,234",5\n6,7\n', "1,234", 1234, 1.234),
        ("a;b\n1.234;5\n6;7\n", "1.234", 1.234, 1234),
        ("a\tb\n1.200\t5\n6\t7\n", "1.200", 1.2, 1200),
    ],
)
def test_an_ambiguous_mark_needs_the_flag(parse, text, value, point, comma):
    with pytest.raises(ValueError, match=f"line 2: '{value}' .* --decimal"):
        parse(text)
    assert parse(text, decimal=".").values[0, 0] == point
    assert parse(text, decimal=",").values[0, 0] == comma


def test_three_decimals_are_decimals_in_an_ordinary_file(parse):
    assert_array_equal(parse("5.100,3\n4.900,7\n").values, [[5.1, 3], [4.9, 7]])


def test_encoding_and_delimiter_can_be_given(parse):
    content = "город:a:b\nМосква:1:2\nОмск:3:4\n".encode("cp1251")
    matrix = parse(content, encoding="cp1251", delimiter=":")
    assert matrix.labels.rows == [("город", ["Москва", "Омск"])]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("\ufeff", "is empty"),
        (" \n\n", "is empty"),
        ("[[1, 2, 3],\n [4, 5, 6]]\n", "JSON or a printed array"),
        ("a,b,c\n1,2,3\n4,x,6\n", "line 3.*'x' is not a number"),
        (HEADER, "no column of numbers"),
        ("country,2019,2020\n", "no rows of numbers"),
        (CLEAN[:-3], "line 4 has 3 cells.*cut short"),
        (CLEAN[:-10], "line 4 has 1 cell.*cut short"),
        (CLEAN + '"Rome,1,2,3\n', "line 5 opens a quote"),
        ('1,2,"a\n3,4,b\n', "line 1 opens a quote"),
        (CLEAN.replace("3400", "3,400"), "line 3 has 5 cells, the last of them '400'"),
        ("a,b\n1,5,2,5\n3,5,4,5\n", "line 1 has 2 names.*4 cells"),
        ("3 3\n1 2 3\n4 5 6\n7 8 0\n", "line 1 has 2 cells"),
        ("a,b,c\n1,2\n4,5,6\n7,8,0\n", "line 2 has 2 cells"),
        (CLEAN.replace("2.75", "ca. 3"), r"line 3, column 2 \('size'\): 'ca. 3' is not a number"),
        (CLEAN.replace("2.75", "2_75"), "'2_75' is not a number"),
        (CLEAN.replace("2.75", "10²"), "'10²' is not a number"),
        (CLEAN.replace("2.75", "3k"), "'3k' is not a number"),
        (CLEAN.replace("2.75", '"2,75"'), "line 3.*'2,75' does not fit the decimal point"),
        (GERMAN.replace("0,5", "0.5"), "line 4.*'0.5' does not fit the decimal comma"),
        (CLEAN + "\n" + CLEAN, "line 6.*'size' is not a number"),
        (CLEAN.encode("utf-16")[:-3], "not valid UTF-16"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "cut short"),
        (np.random.default_rng(0).bytes(2000), "it is not text"),
        (b"\x80\x04K\x01.", "pickle"),
    ],
)
def test_bad_text_gets_a_message(parse, content, message):
    with pytest.raises(ValueError, match=rf"table\.csv: .*{message}"):
        parse(content)
