"""AnnData of each age, and Cell Ranger's files, written here as their specifications say."""

import gzip
import io

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import corutv
from corutv._files.matrices import Request, check_complete, open_matrix

h5py = pytest.importorskip("h5py")

COUNTS = np.random.default_rng(0).poisson(0.7, (6, 4)).astype("f4")
RAW = np.hstack([COUNTS, COUNTS + 1])
CELLS, GENES = [f"cell{i}" for i in range(6)], list("ABCDEFGH")
CODES, KINDS = np.array([0, 1, -1, 1, 0, 0], "i1"), ["B", "T", "", "T", "B", "B"]


def put_sparse(file, name, array, layout, **attributes):
    sparse = scipy.sparse.coo_array(array).asformat(layout)
    file.update({f"{name}/{p}": getattr(sparse, p) for p in ("data", "indices", "indptr")})
    file[name].attrs.update(
        attributes or {"encoding-type": f"{layout}_matrix", "shape": array.shape}
    )


def save_anndata(path, version="0.8"):
    with h5py.File(path, "w") as file:
        file["layers/counts"], file["obsm/X_umap"] = 2 * COUNTS, COUNTS[:, :2]
        if version == "0.6":
            for name, array in (("X", COUNTS), ("raw.X", RAW)):
                put_sparse(
                    file, name, array, "csr", h5sparse_format="csr", h5sparse_shape=array.shape
                )
            columns = [np.array(CELLS, "S"), CODES, np.arange(6)]
            file["obs"] = np.rec.fromarrays(columns, names="index,kind,n")
            file["var"] = np.array(GENES[:4], [("index", "S1")])
            file["raw.var"] = np.array(GENES, [("index", "S1")])
            file["uns/kind_categories"] = [b"B", b"T"]
            return path
        put_sparse(file, "X", COUNTS, "csr")
        put_sparse(file, "raw/X", RAW, "csc")
        file.update({"var/symbol": GENES[:4], "raw/var/_index": GENES, "obs/n": np.arange(6)})
        file["var"].attrs["_index"] = "symbol"
        file["obs"].attrs.update({"_index": "_index", "column-order": ["kind", "n"]})
        if version == "0.7":
            file["X"].attrs["encoding-type"] = np.bytes_("csr_matrix")
            file.update({"obs/kind": CODES, "obs/__categories/kind": ["B", "T"]})
            file["obs/_index"] = CELLS
        else:
            file.update({"obs/kind/codes": CODES, "obs/kind/categories": ["B", "T"]})
            file.update({"obs/_index/values": CELLS, "obs/_index/mask": np.zeros(6, bool)})
    return path


@pytest.mark.parametrize("version", ["0.6", "0.7", "0.8"])
@pytest.mark.parametrize(
    ("name", "expected"),
    [(None, COUNTS), ("counts", 2 * COUNTS), ("raw", RAW), ("raw.X", RAW), ("raw/X", RAW)],
)
def test_anndata_with_names_and_groups(tmp_path, version, name, expected):
    with open_matrix(save_anndata(tmp_path / "a.h5ad", version), Request(name)) as matrix:
        assert_array_equal(scipy.sparse.coo_array(matrix.values).toarray(), expected)
        assert matrix.kind == "cells"
        assert matrix.labels.rows == [("cell", CELLS)]
        assert matrix.labels.columns == GENES[: expected.shape[1]]
        assert matrix.group("kind") == KINDS
        assert_array_equal(matrix.group("n"), np.arange(6))
        with pytest.raises(ValueError, match=r"no label named 'type'.*'cell', 'kind', 'n'"):
            matrix.group("type")


@pytest.mark.parametrize("layout", ["csr", "csc"])
def test_a_sparse_matrix_beyond_memory_stays_on_disk(tmp_path, monkeypatch, layout):
    monkeypatch.setattr("corutv._files.matrices.limits.memory", lambda: 400_000)
    monkeypatch.setattr("corutv._files.matrices.gaps._BLOCK_ENTRIES", 2000)
    counts = np.random.default_rng(1).poisson(3, (120, 70)).astype(float)
    with h5py.File(path := tmp_path / "a.h5ad", "w") as file:
        put_sparse(file, "X", counts, layout)
        counts[100, 60] = np.nan
        put_sparse(file, "gapped", counts, layout)
        put_sparse(file, "astray", counts, layout)
        file["astray/indices"][-1] = 999
    with open_matrix(path, Request()) as matrix:
        assert matrix.on_disk
        whole = matrix.values[:].toarray()
        assert_array_equal(matrix.values[5:90, 3:50].toarray(), counts[5:90, 3:50])
        assert_allclose(corutv.svd(matrix.values, 1).s, np.linalg.norm(whole, 2), 1e-3)
    with open_matrix(path, Request("gapped")) as matrix, pytest.raises(ValueError, match="100, 60"):
        check_complete(matrix, path)
    with open_matrix(path, Request("astray")) as matrix, pytest.raises(ValueError, match="indices"):
        matrix.values[:]


def test_an_embedding_has_cells_but_no_genes(read, tmp_path):
    labels = read(save_anndata(tmp_path / "a.h5ad"), matrix="obsm/X_umap").labels
    assert (labels.rows, labels.columns) == ([("cell", CELLS)], None)


@pytest.mark.parametrize("x", ["unknown", "link"])
def test_no_other_array_stands_in_for_x(read, tmp_path, x):
    with h5py.File(path := save_anndata(tmp_path / "a.h5ad"), "a") as file:
        del file["layers"], file["raw"]
        file["X"].attrs["encoding-type"] = "coo_matrix"
        if x == "link":
            del file["X"]
            file["X"] = h5py.ExternalLink("other.h5", "X")
    with pytest.raises(ValueError, match="its X is"):
        read(path)


@pytest.mark.parametrize(
    ("group", "genes"), [("matrix", "features/name"), ("GRCh38", "gene_names")]
)
def test_cell_ranger_hdf5(read, tmp_path, group, genes):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        put_sparse(file, group, COUNTS.T, "csc", unrelated=1)
        file[group].update({"shape": (4, 6), "barcodes": CELLS, genes: GENES[:4]})
    matrix = read(path)
    assert_array_equal(matrix.values.toarray(), COUNTS)
    assert matrix.locate(1, 2) == "row 2 ('cell1'), column 3 ('C')"


def save_folder(folder, prefix="", features="features", ending=".gz"):
    scipy.io.mmwrite(counts := io.BytesIO(), scipy.sparse.coo_array(COUNTS.T))
    kinds = ["\tGene Expression"] * 3 + ["\tAntibody Capture"] if ending else [""] * 4
    files = {
        "matrix.mtx": counts.getvalue().decode(),
        "barcodes.tsv": "\n".join(CELLS),
        f"{features}.tsv": "".join(f"id{i}\t{GENES[i]}{kind}\r\n" for i, kind in enumerate(kinds)),
    }
    for name, text in files.items():
        content = gzip.compress(text.encode()) if ending else text.encode()
        (folder / f"{prefix}{name}{ending}").write_bytes(content)


@pytest.mark.parametrize("spelling", [(), ("", "genes", ""), ("GSM1_",)])
def test_cell_ranger_folders(read, tmp_path, spelling):
    save_folder(tmp_path, *spelling)
    matrix = read(tmp_path)
    assert_array_equal(matrix.values.toarray(), COUNTS)
    assert (matrix.labels.rows, matrix.labels.columns) == ([("cell", CELLS)], GENES[:4])
    assert ("Antibody" in matrix.notes[-1]) == ("genes" not in spelling)
    assert_array_equal(read(tmp_path, dense=True).values, COUNTS)


def test_folders_that_do_not_add_up(read, tmp_path):
    save_folder(tmp_path, ending="")
    (tmp_path / "barcodes.tsv").write_text("a\nb\n")
    with pytest.raises(ValueError, match=r"is 4×6, but .* 4 features and 2 barcodes"):
        read(tmp_path)
    (tmp_path / "barcodes.tsv").unlink()
    with pytest.raises(ValueError, match=r"barcodes\.tsv is missing"):
        read(tmp_path)
    save_folder(tmp_path, "other_")
    with pytest.raises(ValueError, match="could be any of"):
        read(tmp_path)
    assert read(tmp_path, matrix="other_matrix.mtx.gz").values.shape == (6, 4)


def test_real_files(read, data):
    counts = read(data / "files" / "filtered_feature_bc_matrix.h5")
    assert (counts.values != read(data / "matrices" / "cells.mtx.gz").values.T).nnz == 0
    path = data / "files" / "10x_pbmc68k_reduced.h5ad"
    assert read(path).values.shape == (724, 221)
    with open_matrix(path, Request("raw.X")) as raw:
        assert (raw.values.shape, raw.values.nnz) == ((724, 2956), 184286)
        assert (raw.column_name(1), raw.group("bulk_labels")[0]) == ("ISG15", "CD14+ Monocyte")
