"""Whatever the bytes, our own parsers give a matrix or a refusal, and never stumble."""

import re
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_array_equal
from scipy.io import netcdf_file

from corutv._files.matrices.request import FileRefused

PIECES = [
    *(bytes([byte]) for byte in b'\n\n\r\t ,,;|"#%!-+.e09\0\xff'),
    *(
        b"NA",
        b"inf",
        b"1e999",
        b"Total",
        b"<0.5",
        b"END",
        b"nm",
        b"\xc2\xb2",
        b"\xd9\xa3",
        b"9" * 20,
    ),
]
TEXTS = {
    "plain": b"name,a,b,c\nx,1.5,2,3\ny,4,,6e3\nz,7,8,9\nTotal,12.5,10,6012\n",
    "european": b'Title\n\n;2019;2020;2021\n"a;b";1,5;1.234,5;3 kg\nc;(2,5);-;4 kg\nSource: us\n',
    "spaced": b"# x y z\n 1 2 3\n 4.5 5 6\n 7 8 9.25\n",
    "scales": b"nm,400,500,600\ncm-1,25,20,16\na,.3,.1,.2\nb,.5,.9,.4\n",
    "geo": b"!a\t1\t2\n!s_table_begin\nID_REF\tA\tB\n11\t.5\t2\n12\t3\t4\n!s_table_end\n",
}
MARKETS = {
    "symmetric": b"%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n1 1 2.5\n3 2 -1e2\n",
    "array": b"%%MatrixMarket matrix array real general\n% note\n2 2\n1.25\n-2\n3e-1\n4\n",
}
ROUNDS = 100
pytestmark = pytest.mark.usefixtures("small_machine")


def mutants(content, seed, first=0):
    rng = np.random.default_rng(seed)
    for _ in range(ROUNDS):
        changed = bytearray(content)
        for _ in range(rng.integers(1, 5)):
            at, source = rng.integers(first, len(changed) + 1, 2)
            piece = PIECES[rng.integers(len(PIECES))]
            choices = [piece, piece, b"", changed[source : source + 20], piece * 50]
            changed[at : at + rng.integers(3)] = choices[rng.integers(len(choices))]
        yield bytes(changed)


def outcome(read, *arguments):
    """Return the matrix, or None if it was refused on purpose or by a library."""
    try:
        matrix = read(*arguments)
    except ValueError as error:
        assert "\n" not in str(error)
        trace = error.__cause__.__traceback__
        while trace.tb_next:
            trace = trace.tb_next
        ours = "corutv" in Path(trace.tb_frame.f_code.co_filename).parts[-5:]
        assert isinstance(error.__cause__, FileRefused) or not ours, arguments
        return None
    rows, columns = matrix.values.shape
    assert matrix.locate(rows - 1, columns - 1)
    return matrix


@pytest.mark.parametrize(
    "content",
    [b"1," * 10**4, b"\n" * 10**4, b'"' * 10**4, b"1" * 10**4, b"!a\n" * 10**3, b"1 " * 999 + b"-"],
    ids=range(6),
)
def test_repetition_takes_little_memory(parse, content):
    samples = [start + content for start in (b"", TEXTS["spaced"], MARKETS["array"])]
    outcome(parse, MARKETS["array"])  # Imports are not counted.
    tracemalloc.start()
    try:
        for sample in samples:
            outcome(parse, sample)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", TEXTS)
def test_tables(parse, name):
    opened = [outcome(parse, content) is not None for content in mutants(TEXTS[name], 0)]
    assert 0 < sum(opened) < ROUNDS


@pytest.mark.parametrize("name", MARKETS)
def test_matrix_market_gives_the_numbers_that_python_reads(parse, name):
    opened = 0
    for content in mutants(MARKETS[name], 1, first=40):
        if (matrix := outcome(parse, content, "a.mtx")) is None or re.search(
            rb"\d[-+]|\.[-+]", content
        ):
            continue
        lines = [words for line in content.split(b"\n") if (words := line.split(b"%")[0].split())]
        values, opened = scipy.sparse.coo_array(matrix.values).toarray(), opened + 1
        if name == "array":
            assert_array_equal(values.ravel("F"), [float(word) for [word] in lines[1:]])
        elif not matrix.notes:
            assert all(values[int(i) - 1, int(j) - 1] == float(x) for i, j, x in lines[1:])
    assert opened


@pytest.mark.parametrize("suffix", [".bed", ".bim", ".fam"])
def test_plink(read, tmp_path, suffix):
    files = {
        ".bed": b"l\x1b\x01\xe4\x1b",
        ".bim": b"1 a 0 1 A G\n23 b 0 2 C T\n",
        ".fam": b"f a 0 0 1 1\nf b 0 0 2 1\n",
    }
    for ending, content in files.items():
        (tmp_path / f"a{ending}").write_bytes(content)
    for content in mutants(files[suffix], 2, first=0):
        (tmp_path / f"a{suffix}").write_bytes(content)
        if matrix := outcome(read, tmp_path / "a.bed"):
            assert matrix.values[:].shape == matrix.values.shape


def test_netcdf_attributes(read, tmp_path):
    with netcdf_file(path := tmp_path / "a.nc", "w") as file:
        for name, units in (("time", "days since 2000-01-01 12:00"), ("lat", "degrees_north")):
            file.createDimension(name, 3)
            (coordinate := file.createVariable(name, "f4", [name]))[:] = [0, 10, 20]
            coordinate.units = units
        (variable := file.createVariable("v", "i2", ["time", "lat"]))[:] = np.eye(3)
        variable.scale_factor, variable.missing_value, variable.valid_range = 0.5, "-99", [0, 9]
    content, rng = np.fromfile(path, "u1"), np.random.default_rng(3)
    for _ in range(ROUNDS):
        changed = content.copy()
        changed[rng.integers(4, len(content), 2)] = rng.choice([0, 1, 2, 6, 57, 127, 255], 2)
        changed.tofile(path)
        outcome(read, path)
