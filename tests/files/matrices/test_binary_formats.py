import gzip
import io
import sys
import zipfile

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_array_equal

from corutv._files.matrices import Request, check_complete, open_matrix

h5py = pytest.importorskip("h5py")
zarr = pytest.importorskip("zarr")

A = np.random.default_rng(0).normal(size=(30, 20)).clip(0)
HUGE = (9_000_000, 9_000_000)
BANNER = "%%MatrixMarket matrix "


def save_hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


def save_v73(path, **arrays):
    """Write variables as MATLAB does: reversed axes, a class attribute and a 512-byte preface."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            if scipy.sparse.issparse(array):
                parts = {"data": array.data, "ir": array.indices, "jc": array.indptr}
                file.create_group(name).update(
                    {k: v if k == "data" else v.astype("u8") for k, v in parts.items()}
                )
                file[name].attrs["MATLAB_sparse"] = np.uint64(array.shape[0])
            elif np.iscomplexobj(array):
                file[name] = array.T.copy().view([("real", "f8"), ("imag", "f8")])
            else:
                file[name] = array.T
            kind = "char" if array.dtype == np.uint16 else "double"
            file[name].attrs["MATLAB_class"] = np.bytes_(kind)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def save_market(path, array):
    scipy.io.mmwrite(buffer := io.BytesIO(), array)
    path.write_bytes(
        gzip.compress(buffer.getvalue()) if path.suffix == ".GZ" else buffer.getvalue()
    )


def save_zipped_zarr(path):
    with zarr.storage.ZipStore(path, mode="w") as store:
        zarr.create_array(store, data=A)


def save_anndata(path):
    sparse = scipy.sparse.csr_array(A)
    save_hdf5(
        path, **{f"X/{p}": getattr(sparse, p) for p in ("data", "indices", "indptr")}, pca=A.T
    )
    with h5py.File(path, "a") as file:
        file["X"].attrs.update({"encoding-type": "csr_matrix", "shape": A.shape})


def save_cell_ranger(path):
    sparse = scipy.sparse.csc_array(A.T)
    parts = {f"matrix/{p}": getattr(sparse, p) for p in ("data", "indices", "indptr", "shape")}
    save_hdf5(path, **parts, **{"matrix/barcodes": [b"AC"] * 30})


Y = np.ones((30, 1))
CSC = scipy.sparse.csc_array(A)
LAZY = {
    "a.npy": lambda path: np.save(path, A),
    "fortran.npy": lambda path: np.save(path, np.asfortranarray(A, ">f8")),
    "a.npz": lambda path: np.savez(path, y=Y[:, 0], values=A, names=np.array(["a"])),
    "a.h5": lambda path: save_hdf5(path, y=Y, **{"run/values": A}),
    "v73.mat": lambda path: save_v73(path, B=A, y=Y, text=np.ones((4, 9), np.uint16)),
    "a.zarr": lambda path: zarr.save_array(path, A),
    "v2.zarr": lambda path: zarr.save_group(path, zarr_format=2, values=A, y=Y),
    "zarr.zip": save_zipped_zarr,
}
SPARSE = {
    **{
        f"{form}.npz": lambda path, form=form: scipy.sparse.save_npz(path, CSC.asformat(form))
        for form in ("csr", "csc", "coo", "bsr", "dia")
    },
    "sparse.MTX": lambda path: save_market(path, CSC),
    "SPARSE.MTX.GZ": lambda path: save_market(path, CSC),
    "sparse.mat": lambda path: scipy.io.savemat(path, {"S": CSC}),
    "struct.mat": lambda path: scipy.io.savemat(path, {"Problem": {"A": CSC, "id": 7, "t": "x"}}),
    "sparse73.mat": lambda path: save_v73(path, S=CSC),
    "a.h5ad": save_anndata,
    "cells.h5": save_cell_ranger,
}
WRITERS = {
    **LAZY,
    **SPARSE,
    "packed.npz": lambda path: np.savez_compressed(path, X=A, other=A.T),
    "dense.mtx": lambda path: save_market(path, A),
    "v5.mat": lambda path: scipy.io.savemat(path, {"n": 3, "y": Y, "B": A}),
    "v7.mat": lambda path: scipy.io.savemat(path, {"y": Y, "B": A}, do_compression=True),
    "v4.mat": lambda path: scipy.io.savemat(path, {"B": A}, format="4"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_matrix(read, tmp_path, name):
    WRITERS[name](path := tmp_path / name)
    values = read(path).values
    assert scipy.sparse.issparse(values) == (name in SPARSE)
    assert_array_equal(values.toarray() if name in SPARSE else values, A)
    assert_array_equal(read(path, dense=True).values, A)


@pytest.mark.parametrize("name", LAZY)
def test_large_arrays_stay_on_disk(tmp_path, small_machine, name):
    LAZY[name](path := tmp_path / name)
    with open_matrix(path, Request()) as matrix:
        assert matrix.on_disk
        assert type(matrix.values) is not np.ndarray
        assert_array_equal(matrix.values[3:9], A[3:9])
        assert_array_equal(matrix.values[:, 2:5], A[:, 2:5])


@pytest.mark.parametrize("name", [name for name in WRITERS if not name.endswith(".zarr")])
@pytest.mark.parametrize("kept", [0, 0.01, 0.3, 0.6, 0.97])
def test_truncated_files_are_refused(read, tmp_path, name, kept):
    WRITERS[name](path := tmp_path / name)
    content = path.read_bytes()
    path.write_bytes(content[: int(kept * len(content))])
    with pytest.raises(ValueError, match=f"{name}: .*(empty|cut short)"):
        read(path)


def claim_npy(stream):
    header = {"descr": "<f8", "fortran_order": False, "shape": HUGE}
    np.lib.format.write_array_header_1_0(stream, header)


def claim(path, shape=HUGE):
    match path.name:
        case "a.npy":
            with path.open("wb") as stream:
                claim_npy(stream)
        case "a.npz":
            with zipfile.ZipFile(path, "w") as archive, archive.open("a.npy", "w") as stream:
                claim_npy(stream)
        case "sparse.npz":
            scipy.sparse.save_npz(path, scipy.sparse.coo_array(shape))
        case "a.h5":
            with h5py.File(path, "w") as file:
                file.create_dataset("a", shape, "f8", chunks=(100, 100))
        case "a.zarr":
            zarr.create_array(path, shape=shape, dtype="f8")
        case "dense.mtx":
            path.write_text(BANNER + "array real general\n9000000 9000000\n1\n")
        case "sparse.mtx":
            path.write_text(BANNER + "coordinate real general\n9000000 9000000 1\n1 1 1\n")


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize(
    "name", ["a.npy", "a.npz", "sparse.npz", "a.h5", "a.zarr", "dense.mtx", "sparse.mtx"]
)
def test_oversized_claims_are_refused(read, tmp_path, small_machine, name, dense):
    claim(path := tmp_path / name)
    with pytest.raises(ValueError, match="9000000×9000000"):
        read(path, dense=dense)


@pytest.mark.parametrize("name", ["a.h5", "a.zarr"])
def test_an_array_that_was_never_written_is_refused(read, tmp_path, name):
    claim(path := tmp_path / name, (500_000, 500_000))
    with pytest.raises(ValueError, match="not written to its end"):
        read(path)


def test_absent_zarr_chunks_are_counted(read, tmp_path):
    zarr.create_array(path := tmp_path / "a.zarr", data=A, chunks=(10, 20))
    assert read(path).notes == []
    (path / "c" / "2" / "0").unlink()
    assert "1 of the 3 chunks" in read(path).notes[0]


class Trap:
    """Leaves a file behind if it is ever unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "sparse.npz", "a.zarr"])
def test_nothing_is_unpickled(read, tmp_path, name):
    path, objects = tmp_path / name, np.array([[Trap(tmp_path / "sprung")]])
    if name == "a.zarr":
        codec = pytest.importorskip("numcodecs").Pickle()
        zarr.create_array(path, shape=(1, 1), dtype="f8", compressors=codec, zarr_format=2)
        (path / "0.0").write_bytes(codec.encode(objects))
    elif name == "a.npy":
        np.save(path, objects)
    else:
        sparse = {"format": "csr", "shape": (1, 1)} if name == "sparse.npz" else {}
        np.savez(path, data=objects, **sparse)
    with pytest.raises(ValueError, match="pickled"):
        read(path)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize(("index", "pointers"), [(99, [0, 1, 1]), (0, [0, 99, 0])])
def test_sparse_indices_are_checked(read, tmp_path, index, pointers):
    parts = {"data": [1.0], "indices": [index], "indptr": pointers}
    np.savez(path := tmp_path / "a.npz", format=b"csr", shape=(2, 2), **parts)
    with pytest.raises(ValueError, match="damaged"):
        read(path)


def test_several_matrices_are_listed(read, tmp_path):
    np.savez(path := tmp_path / "a.npz", train=A, test=A[:5], y=Y)
    with pytest.raises(ValueError, match=r"'train' \(30×20\), 'test' \(5×20\).*--matrix"):
        read(path)
    with pytest.raises(ValueError, match=r"no matrix named 'tests'.*'y' \(30×1\)"):
        read(path, matrix="tests")
    assert_array_equal(read(path, matrix="test").values, A[:5])


@pytest.mark.parametrize("save", [save_v73, lambda path, **arrays: scipy.io.savemat(path, arrays)])
def test_matlab_stacks_and_complex_numbers(read, tmp_path, save):
    frames = A.reshape(6, 5, 20)
    save(path := tmp_path / "a.mat", frames=frames, z=A + 2j * A)
    assert_array_equal(read(path, matrix="z").values, A + 2j * A)
    assert_array_equal(read(path, matrix="frames").values[:, 3], frames[:, :, 3].ravel("F"))


@pytest.mark.parametrize(
    ("array", "message"),
    [(A[0], "1-D"), (A[None], "3-D"), (A[:0], "empty"), (A.astype(str), "type <U")],
)
def test_arrays_that_are_no_matrix(read, tmp_path, array, message):
    np.save(path := tmp_path / "a.npy", array)
    with pytest.raises(ValueError, match=message):
        read(path)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("coordinate pattern symmetric\n% note\n\n2 2 2\n1 1\n2 1", [[1, 1], [1, 0]]),
        ("coordinate complex hermitian\r\n2 2 1\r\n2 1 1 2\r\n\r\n", [[0, 1 - 2j], [1 + 2j, 0]]),
        ("coordinate real general\n1 2 1\n1 2 1.5D+02\n", [[0, 150]]),
        ("array integer symmetric\n2 2\n1\n2\n3\n", [[1, 2], [2, 3]]),
        ("array real skew-symmetric\n2 2\n4\n", [[0, -4], [4, 0]]),
    ],
)
def test_kinds_of_matrix_market(parse, text, expected):
    values = parse("\ufeff" + BANNER + text, "a.txt").values
    assert_array_equal(scipy.sparse.coo_array(values).toarray(), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("coordinate real general\n%\n2 2 2\n1 1 1\n2 2 1,5\n", "line 5: '2 2 1,5'"),
        ("coordinate integer general\n2 2 1\n1 1 1.5\n", "line 3: '1 1 1.5'"),
        ("coordinate real general\n2 2 1\n1 1 1 2\n", "calls for 3 numbers, but 4 follow"),
        ("coordinate real general\n2 2 1\n3 1 1\n", "damaged"),
        ("array real symmetric\n2 2\n1\n2\n", "cut short"),
    ],
)
def test_matrix_market_is_not_misread(parse, text, message):
    with pytest.raises(ValueError, match=message):
        parse(BANNER + text, "a.mtx")


@pytest.mark.parametrize("name", ["a.npy", "sparse.mtx"])
def test_the_first_gap_is_named(tmp_path, small_machine, name):
    values = A.copy()
    values[7, 3] = values[9, 1] = np.nan
    path = tmp_path / name
    np.save(path, values) if name == "a.npy" else save_market(path, scipy.sparse.csc_array(values))
    with open_matrix(path, Request()) as matrix, pytest.raises(ValueError, match=r"entry \[7, 3\]"):
        check_complete(matrix, name)


def test_a_flag_that_does_not_apply_is_refused(read, tmp_path):
    np.save(path := tmp_path / "a.npy", A)
    with pytest.raises(ValueError, match=r"--header does not apply to \.npy"):
        read(path, header=1)


def test_a_missing_extra_is_named(read, tmp_path, monkeypatch):
    save_hdf5(path := tmp_path / "a.h5", a=A)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ImportError, match="pip install h5py"):
        read(path)


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("matrices/smtp_v73.mat", (95156, 3)),
        ("matrices/musk_v5.mat", (3062, 166)),
        ("matrices/cells.mtx.gz", (507, 1107)),
        ("matrices/bbcsport.mtx", (4613, 737)),
        ("video/escalator.mat", (20800, 200)),
        ("video/hall24.mat", (144 * 176, 24)),
    ],
)
def test_real_files(read, data, name, shape):
    assert read(data / name).values.shape == shape
