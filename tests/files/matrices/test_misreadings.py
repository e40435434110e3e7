"""Files that could pass for something else, and refusals that must give the true reason."""

import bz2
import errno
import gzip
import io
import json
import lzma
import subprocess
import sys
import tarfile
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_array_equal

A = np.random.default_rng(0).normal(size=(30, 20)).round(4)
BODY = "MatrixMarket matrix coordinate real general\n3 3 3\n1 1 5\n2 2 6\n3 3 7\n"
PACKERS = {"": bytes, ".gz": gzip.compress, ".bz2": bz2.compress, ".xz": lzma.compress}


def market(text):
    return "%%MatrixMarket matrix " + text


@pytest.mark.parametrize("ending", PACKERS)
@pytest.mark.parametrize("opening", ["%", "\n%%", " %% ", "% made by hand\n%%", "\ufeff\r\n%%", ""])
def test_a_banner_is_found_however_it_is_spelled(parse, opening, ending):
    values = parse(PACKERS[ending]((opening + BODY).encode()), "a" + ending).values
    assert_array_equal(values.toarray(), np.diag([5, 6, 7]))


@pytest.mark.parametrize("name", ["a.mtx", "a.mtx.gz", "a.txt"])
def test_entries_without_a_banner_are_no_table(parse, name):
    content = gzip.compress(BODY.partition("\n")[2].encode())
    with pytest.raises(ValueError, match="banner"):
        parse(content, name)
    assert parse(content, "a.txt", header=0).values.shape == (4, 3)


def tar(content):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w") as archive:
        (member := tarfile.TarInfo("a.mtx")).size = len(content)
        archive.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "name", "reason"),
    [
        (gzip.compress(tar(b"%%" + BODY.encode())), "a.mtx.gz", "tar"),
        (tar(b"1,2\n3,4\n" * 999), "a.csv", "tar"),
        (gzip.compress(gzip.compress(b"1,2\n3,4\n")), "a.csv.gz", "compressed twice"),
        (gzip.compress(b"PK\x03\x04"), "a.csv.gz", "compressed zip"),
        (b"CDF\x05" + bytes(99), "a.nc", "CDF-5"),
        (b"<!DOCTYPE html>\n<p>404", "a.h5", "web page"),
        (b"version https://git-lfs.github.com/spec/v1\n", "a.npy", "Git LFS"),
        (b"# by Octave\n# name: S\n# type: sparse matrix\n1 1 4\n2 2 5\n", "a.mat", "Octave"),
        (b"# name: A\n# type: matrix\n 1 7 3\n 4 5 2\n# name: B\n 1 2 3\n", "a.mat", "second var"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_things_are_called_by_their_names(parse, content, name, reason):
    with pytest.raises(ValueError, match=reason):
        parse(content, name)


@pytest.mark.parametrize("columns", [2, 3, 20])
@pytest.mark.parametrize("octave", [False, True])
def test_matlab_text(read, tmp_path, octave, columns):
    header = f"Created by Octave 9.2\nname: A\ntype: matrix\nrows: 30\ncolumns: {columns}"
    np.savetxt(path := tmp_path / "a.mat", A[:, :columns], "%16.7e", header=header * octave)
    assert_array_equal(read(path).values, A[:, :columns])


@pytest.mark.parametrize(
    ("text", "value"),
    [("0.25+003", 250), ("1.5-100", 1.5e-100), ("+1.5", 1.5), ("+.5D+1", 5), ("-2. % why", -2)],
)
def test_spellings_of_matrix_market_values(parse, text, value):
    assert parse(market(f"coordinate real general\n1 1 1\n+1 1 {text}")).values[0, 0] == value
    assert parse(market(f"array complex general\n1 1\n0 {text}\r\n")).values == 1j * value


@pytest.mark.parametrize("text", ["1.5.2", "1e", "1e2e3", "1-2", "--1", "+-1", "1-", "nanny", "."])
def test_values_of_which_scipy_would_read_a_part(parse, text):
    with pytest.raises(ValueError, match=r"line 4: .* is mistyped"):
        parse(market(f"coordinate real general\n2 2 2\n1 1 1\n2 2 {text}\n"))


@pytest.mark.parametrize(
    ("kind", "entries", "expected"),
    [
        ("real symmetric", "1 1 4;1 2 3;2 1 3", [[4, 3], [3, 0]]),
        ("real symmetric", "1 1 4;1 2 3", [[4, 3], [3, 0]]),
        ("pattern symmetric", "1 2;2 1", [[0, 1], [1, 0]]),
        ("pattern general", "1 2;1 2", [[0, 1], [0, 0]]),
        ("integer skew-symmetric", "1 2 3;2 1 -3", [[0, 3], [-3, 0]]),
        ("integer skew-symmetric", "2 1 -3", [[0, 3], [-3, 0]]),
        ("complex hermitian", "1 2 0 1;2 1 0 -1", [[0, 1j], [-1j, 0]]),
        ("real symmetric", "1 2 3;2 1 4", None),
        ("real skew-symmetric", "1 1 3", None),
    ],
)
def test_entries_are_not_doubled(parse, kind, entries, expected):
    text = market(f"coordinate {kind}\n2 2 {entries.count(';') + 1}\n" + entries.replace(";", "\n"))
    if expected is None:
        with pytest.raises(ValueError, match="entries that it lists are not"):
            parse(text)
    else:
        assert_array_equal(parse(text).values.toarray(), expected)


def rows(*labelled):
    return "".join(f"{label};{';'.join(map(str, row))}\n" for label, row in labelled)


NANOMETRES, NAMES = np.linspace(400, 700, 20), [f"c{j}" for j in range(20)]
DATA = [(f"s{i}", row) for i, row in enumerate(A)]


@pytest.mark.parametrize("count", [4, 30])
@pytest.mark.parametrize(
    "header",
    [
        [("a", NANOMETRES), ("b", 1e7 / NANOMETRES)],
        [("a", NANOMETRES), ("b", NANOMETRES.round(-1) // 20), ("c", 1240 + NANOMETRES)],
        [("", range(20)), ("Energy (eV)", 1240 / NANOMETRES)],
        [("band", NAMES), ("Wavelength", NANOMETRES)],
        [("band", NAMES), ("", NANOMETRES)],
        [("year", np.repeat([2020, 2021], 10)), ("month", [*range(1, 11)] * 2)],
        [("year", np.repeat(range(2000, 2005), 4)), ("quarter", [1, 2, 3, 4] * 5)],
        [("dose", np.repeat([0, 0.5, 10, 2], 5)), ("replicate", [*range(1, 6)] * 4)],
        [("well", NAMES), ("day", np.repeat([1, 2], 10)), ("plate", [*range(10)] * 2)],
    ],
)
def test_several_header_rows_of_numbers(parse, header, count):
    matrix = parse(rows(*header, *DATA[:count]))
    assert_array_equal(matrix.values, A[:count])
    assert matrix.labels.columns[0] == " ".join(str(row[0]) for _, row in header)


def test_scales_above_few_columns_or_no_labels(parse):
    header = [("nm", [400, 500, 625]), ("cm-1", [25000, 20000, 16000])]
    assert_array_equal(parse(rows(*header, *((s, x[:3]) for s, x in DATA))).values, A[:, :3])
    lines = [NANOMETRES, 1e7 / NANOMETRES, *A]
    assert_array_equal(parse("\n".join(",".join(map(str, x)) for x in lines)).values, A)


@pytest.mark.parametrize(
    ("header", "first"),
    [
        (NAMES, ("s", NANOMETRES)),
        (range(2000, 2020), ("World", NANOMETRES)),
        (NAMES, ("50 Hz", np.sort(A[0]))),
        (NANOMETRES, ("s", np.sort(A[0]))),
    ],
)
def test_a_sorted_first_row_of_data_is_kept(parse, header, first):
    assert_array_equal(parse(rows(("name", header), first, *DATA)).values, [first[1], *A])


def test_the_first_rows_of_a_design_are_data(parse):
    design = np.array([[1, 0], [0, 1], [1, 1], [2, 1]]) @ np.indices((3, 3)).reshape(2, 9) % 3
    assert_array_equal(parse(rows(*zip("ABCD", design, strict=True))).values, design)


def test_honey(read, data):
    values = read(data / "files" / "Honey2021.csv").values
    assert values.shape == (165, 450)
    assert np.linalg.norm(values, 2) == pytest.approx(199.85, abs=0.005)


@pytest.mark.parametrize(
    "mark",
    [
        "!series_matrix_table_end",
        "END",
        "End of data;;",
        "EndOfFile",
        ">>>End<<<",
        "(30 rows)",
        "//",
    ],
)
def test_a_mark_at_the_end_is_skipped(parse, mark):
    matrix = parse(text := rows(("name", NAMES), *DATA) + mark)
    assert_array_equal(matrix.values, A)
    assert "Skipped 1 line" in matrix.notes[-1]
    if mark != "//":
        with pytest.raises(ValueError, match="line 32"):
            parse(text + "\n" + rows(*DATA))


@pytest.mark.parametrize("rest", ["endothelium", "END;1.5"])
def test_a_row_that_is_cut_short_is_no_mark(parse, rest):
    with pytest.raises(ValueError, match="cut short"):
        parse(rows(("name", NAMES), *DATA) + rest)


def test_a_geo_series(parse):
    preface = '!Series_summary\t"Doses of 1, 2, 5 and 10 mg."\n' * 900 + "\n"
    samples = rows(("!Sample_title", NAMES), ("!Sample_taxid_ch1", ['"9606"'] * 20))
    table = rows(('"ID_REF"', NAMES), *enumerate(A, 7892501))
    text = f"{preface}{samples}!series_matrix_table_begin\n{table}!series_matrix_table_end\n"
    matrix = parse(gzip.compress(text.replace(";", "\t").encode()))
    assert_array_equal(matrix.values, A)
    assert matrix.locate(0, 0) == "line 906 ('7892501'), column 2 ('c0')"


@pytest.mark.parametrize("ending", [".gz", ".xz"])
def test_packed_text_is_judged_by_its_start(parse, small_machine, monkeypatch, ending):
    monkeypatch.setattr("corutv._files.matrices.tables.text._BLOCK_CHARACTERS", 2**13)
    digits = np.random.default_rng(0).integers(0, 10, (3000, 50))
    member = PACKERS[ending]("".join(",".join(map(str, x)) + "\n" for x in digits).encode())
    with pytest.raises(ValueError, match=r"going by its first lines.*above the limit of 6 MB"):
        parse(member * 10, header=0)
    zeros = PACKERS[ending](("0," * 49 + "0\n").encode() * 3000)
    assert parse(zeros + member * 3, header=0).values.shape == (12000, 50)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces this limit")
def test_a_limit_on_address_space_is_named(tmp_path):
    np.lib.format.open_memmap(path := tmp_path / "a.npy", "w+", "f8", (600_000, 1000))
    limited = f'ulimit -v 3000000; exec "{sys.executable}" -m corutv factor a.npy --rank 2 -o out'
    done = subprocess.run(limited, shell=True, cwd=tmp_path, capture_output=True, text=True)
    path.unlink()
    assert done.returncode == 2
    assert "limit of 3.07 GB: raise `ulimit -v`" in " ".join(done.stderr.split())


@pytest.mark.parametrize("code", [errno.EIO, errno.EMFILE, errno.ENODEV])
def test_a_failure_of_the_system_is_not_damage(read, tmp_path, monkeypatch, code):
    def fail(*_):
        raise OSError(code, "the cause")

    np.save(path := tmp_path / "a.npy", A)
    monkeypatch.setattr(np, "memmap", fail)
    with pytest.raises(ValueError, match=r"the system cannot read it .*the cause"):
        read(path)


@pytest.fixture
def h5py():
    return pytest.importorskip("h5py")


@pytest.mark.parametrize(
    ("chunks", "written", "share"),
    [((10, 20), 30, None), ((10, 20), 20, "33.3%"), (None, 0, "100%")],
)
def test_hdf5_that_was_never_written(read, tmp_path, h5py, chunks, written, share):
    with h5py.File(path := tmp_path / "a.h5", "w", userblock_size=2048) as file:
        dataset = file.create_dataset("a", A.shape, "f8", chunks=chunks)
        if written:
            dataset[:written] = A[:written]
    assert [warning.split()[0] for warning in read(path).warnings] == [share] * bool(share)


def test_the_sources_of_a_virtual_dataset(read, tmp_path, h5py):
    def save(name, halves):
        layout = h5py.VirtualLayout(A.shape, "f8")
        for start in halves:
            layout[start : start + 15] = h5py.VirtualSource(f"{start}.h5", name, (15, 20))
            with h5py.File(tmp_path / f"{start}.h5", "w") as file:
                file["half"] = A[start : start + 15]
        with h5py.File(tmp_path / "a.h5", "w") as file:
            file.create_virtual_dataset("a", layout)
        return tmp_path / "a.h5"

    assert "50% of '/a' was never written" in read(save("half", [0])).warnings[0]
    with pytest.raises(ValueError, match=r"'other' in '0\.h5' is gone"):
        read(save("other", [0]))
    matrix = read(path := save("half", [0, 15]))
    assert_array_equal(matrix.values, A)
    assert matrix.warnings == []
    (tmp_path / "15.h5").unlink()
    with pytest.raises(ValueError, match=r"'half' in '15\.h5' is gone"):
        read(path)


def test_external_storage_that_is_cut_short(read, tmp_path, h5py):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file.create_dataset("a", data=A, external=str(raw := tmp_path / "a.raw"))
    assert read(path).warnings == []
    raw.write_bytes(A[:15].tobytes())
    assert "50%" in read(path).warnings[0]


def test_a_missing_filter_is_named_if_it_was_used(read, tmp_path, h5py):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        options = {"chunks": A.shape, "compression": 32123, "allow_unknown_filter": True}
        file.create_dataset("skipped", data=A, **options)
        file.create_dataset("used", A.shape, "f8", **options).id.write_direct_chunk((0, 0), b"?")
    assert_array_equal(read(path, matrix="skipped").values, A)
    with pytest.raises(ValueError, match=r"needs HDF5 filter 32123 .*hdf5plugin"):
        read(path, matrix="used")


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize("change", [{"data_type": "novel"}, {"codecs": [{"name": "novel"}]}])
def test_zarr_opens_beside_an_array_that_it_cannot_read(read, tmp_path, zipped, change):
    pytest.importorskip("zarr").save_group(path := tmp_path / "a.zarr", odd=A, sound=A)
    metadata = path / "odd" / "zarr.json"
    metadata.write_text(json.dumps(json.loads(metadata.read_text()) | change))
    if zipped:
        with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
            for file in filter(lambda file: file.is_file(), path.rglob("*")):
                archive.write(file, file.relative_to(path))
        path = tmp_path / "a.zip"
    matrix = read(path)
    assert_array_equal(matrix.values, A)
    assert "cannot read 'odd'" in matrix.warnings[0]
    with pytest.raises(ValueError, match="cannot read 'odd'"):
        read(path, matrix="odd")
