import numpy as np
import pytest
from numpy.testing import assert_array_equal

from corutv._files.matrices import check_complete

CALLS = np.random.default_rng(0).integers(-1, 3, (11, 9))
BITS = {2: "00", -1: "01", 1: "10", 0: "11"}


def save(folder, calls=CALLS, chromosomes="1" * 9):
    records = ["".join(BITS[call] for call in variant[::-1]) for variant in calls.T]
    packed = [int(bits, 2).to_bytes(-(-len(calls) // 4), "little") for bits in records]
    (folder / "a.1.bed").write_bytes(b"\x6c\x1b\x01" + b"".join(packed))
    (folder / "a.1.bim").write_text(
        "".join(f"{code}\trs{j}\t0\t{j}\tA\tG\n" for j, code in enumerate(chromosomes))
    )
    (folder / "a.1.fam").write_text(
        "".join(f"F#{i % 2} s{i} 0 0 1 -9\r\n" for i in range(len(calls)))
    )
    return folder / "a.1.bed"


def test_counts_and_names(read, tmp_path):
    matrix = read(save(tmp_path))
    assert (matrix.kind, matrix.values.dtype, matrix.values.gap_code) == ("genotypes", "i1", -1)
    assert_array_equal(matrix.values[:], CALLS)
    assert matrix.locate(2, 3) == "row 3 ('F#0 / s2'), column 4 ('rs3')"
    assert matrix.group("family") == matrix.group("FID") == [f"F#{i % 2}" for i in range(11)]
    assert_array_equal(read(save(tmp_path), dense=True).values, np.where(CALLS < 0, np.nan, CALLS))
    with pytest.raises(ValueError, match=r"row 1 .*column 6 .* is missing"):
        check_complete(matrix, "a")


@pytest.mark.parametrize("samples", [1, 4, 11])
def test_any_slices(read, tmp_path, monkeypatch, samples):
    monkeypatch.setattr("corutv._files.matrices.fields.plink._STEP_BYTES", 8)
    monkeypatch.setattr("corutv._files.matrices.fields.plink._PAGE_BYTES", 4)
    values, rng = read(save(tmp_path, CALLS[:samples])).values, np.random.default_rng(1)
    for _ in range(200):
        key = tuple(slice(*rng.integers(-12, 12, 2), rng.choice([1, 1, 3, -2])) for _ in "ij")
        assert_array_equal(values[key], CALLS[:samples][key])


@pytest.mark.parametrize(
    ("chromosomes", "kept"),
    [
        ("0 1 23 2 chrX XY MT 24 22", [0, 1, 3, 5, 8]),
        ("1 23 24 26 29 X 2 2 2", [0, 1, 2, 3, 4, 6, 7, 8]),
        ("X " * 9, list(range(9))),
    ],
)
def test_autosomes_are_the_default(read, tmp_path, chromosomes, kept):
    matrix = read(path := save(tmp_path, chromosomes=chromosomes.split()))
    assert_array_equal(matrix.values[:], CALLS[:, kept])
    assert matrix.labels.columns == [f"rs{j}" for j in kept]
    assert ("'autosomes'" in matrix.notes[0]) == (len(kept) < 9)
    assert_array_equal(read(path, matrix="all").values[:], CALLS)


@pytest.mark.parametrize(
    ("suffix", "change", "message"),
    [
        (".bed", lambda content: content[:-1], "has 29 bytes, but .* take 30"),
        (".bed", lambda content: content.replace(b"\x01", b"\x00", 1), "an old .bed"),
        (".bim", lambda content: content * 2, "18 variants"),
        (".fam", lambda content: content + b"F\n", r"a\.1\.fam has too few columns"),
        (".fam", None, r"'a\.1\.fam' is missing"),
    ],
)
def test_files_that_do_not_fit(read, tmp_path, suffix, change, message):
    part = (path := save(tmp_path)).with_suffix(suffix)
    part.write_bytes(change(part.read_bytes())) if change else part.unlink()
    with pytest.raises(ValueError, match=message):
        read(path)


def test_a_negative_position_excludes_a_variant(read, tmp_path):
    bim = (path := save(tmp_path)).with_suffix(".bim")
    bim.write_text(bim.read_text().replace("\t4\t", "\t-9\t"))
    assert_array_equal(read(path).values[:], np.delete(CALLS, 4, axis=1))
    assert_array_equal(read(path, matrix="all").values[:], CALLS)
