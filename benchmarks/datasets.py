"""Real matrices from many fields, each with the rank and centring that its field would use.

`python -m benchmarks.datasets` downloads and prepares them all, and lists them.
"""

import gzip
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.io
import scipy.sparse
from PIL import Image

from benchmarks.cases import Skipped
from benchmarks.clips import read_pictures
from benchmarks.data import cache_folder, data_file
from benchmarks.downloads import debian, unzipped, weights
from corutv._typing import Array


class Dataset(NamedTuple):
    name: str
    prepare: Callable[[], Any]
    dtype: str
    rank: int
    center: bool
    credit: str

    @property
    def title(self) -> str:
        return f"{self.name}, {self.dtype}, rank {self.rank}" + ", centred" * self.center

    @property
    def source(self) -> str:
        return f"{self.name}: {self.credit}"

    def load(self) -> Any:
        """The matrix, in C order or as CSR. It is prepared once, and then read from the cache."""
        dense, sparse = (cache_folder() / f"{self.name}.{kind}" for kind in ("npy", "npz"))
        if not (dense.exists() or sparse.exists()):
            A, unfinished = self.prepare(), dense.with_suffix(".part")
            with unfinished.open("wb") as file:
                if scipy.sparse.issparse(A):
                    A = scipy.sparse.csr_array(A, dtype=self.dtype)
                    scipy.sparse.save_npz(file, A, compressed=False)
                else:
                    np.save(file, np.ascontiguousarray(A, self.dtype))
            unfinished.replace(sparse if scipy.sparse.issparse(A) else dense)
        return np.load(dense) if dense.exists() else scipy.sparse.load_npz(sparse)


def _fashion_mnist() -> Array:
    folder = debian("dataset-fashion-mnist") / "datasets" / "fashion-mnist"
    files = (folder / f"{part}-images-idx3-ubyte.gz" for part in ("train", "t10k"))
    pixels = [np.frombuffer(gzip.decompress(f.read_bytes()), np.uint8, offset=16) for f in files]
    return np.concatenate(pixels).reshape(-1, 28 * 28)


def _genotypes(study: str) -> Array:
    """Samples as rows, gaps at the mean, and every variant that varies standardised."""
    folder = debian("gemma-doc") / "doc" / "gemma" / "example"
    bed, _, fam = (unzipped(folder / f"{study}.{kind}.gz") for kind in ("bed", "bim", "fam"))
    samples = len(fam.read_text().splitlines())
    # After three magic bytes, PLINK packs each variant's samples four to a byte, low bits first.
    packed = np.fromfile(bed, np.uint8, offset=3).reshape(-1, -(-samples // 4))
    codes = np.arange(256)[:, None] >> np.arange(0, 8, 2) & 3
    counts = np.array([2, np.nan, 1, 0], np.float32)[codes]
    G = np.empty((samples, len(packed)), np.float32)
    for start in range(0, len(packed), 4096):
        block = counts[packed[start : start + 4096]].reshape(-1, 4 * packed.shape[1])[:, :samples]
        gaps = np.isnan(block)
        means = np.nansum(block, axis=1, dtype=float) / (~gaps).sum(axis=1).clip(1)
        block = np.where(gaps, 0, block - means[:, None])
        spread = block.std(axis=1, keepdims=True)
        G[:, start : start + 4096] = (block / np.where(spread > 0, spread, 1)).T
    return G


def _blood_cells() -> Any:
    """Each cell scaled to 10,000 counts, then log1p."""
    counts = scipy.sparse.csr_array(scipy.sparse.load_npz(data_file("matrices/pbmc3k.npz")))
    return (scipy.sparse.diags_array(1e4 / counts.sum(axis=1, dtype=float)) @ counts).log1p()


def _newsgroups() -> Any:
    return scipy.sparse.load_npz(data_file("matrices/news20.npz"))


def _ferret(name: str) -> Any:
    path = debian("ferret-datasets") / "ferret-vis" / "data" / name
    with scipy.io.netcdf_file(path, mmap=False) as file:
        return {key: variable.data for key, variable in file.variables.items()}


def _winds() -> Array:
    """Months as rows: both components less their seasonal cycle, weighted by √cos(latitude)."""
    grid = _ferret("monthly_navy_winds.cdf")
    wind = np.stack([grid["UWND"], grid["VWND"]], axis=1, dtype=float)
    years = wind.reshape(-1, 12, *wind.shape[1:])
    area = np.cos(np.radians(grid["FNOCY"])).clip(0)[:, None]
    return ((years - years.mean(axis=0)) * np.sqrt(area)).reshape(len(wind), -1)


def _wordnet() -> Any:
    """The adjacency matrix of the synsets, joined wherever one points to another."""
    folder = debian("wordnet-base") / "wordnet"
    index: dict[str, int] = {}
    edges = []
    for part, letter in {"noun": "n", "verb": "v", "adj": "a", "adv": "r"}.items():
        for line in (folder / f"data.{part}").read_text().splitlines():
            if line.startswith(" "):  # The licence.
                continue
            # Offset, file, type, a hexadecimal count of word pairs, then a count of pointers.
            fields = line.split()
            at = 4 + 2 * int(fields[3], 16)
            source = index.setdefault(fields[0] + letter, len(index))
            for pointer in range(at + 1, at + 1 + 4 * int(fields[at]), 4):
                target = fields[pointer + 1] + fields[pointer + 2].replace("s", "a")
                edges.append((source, index.setdefault(target, len(index))))
    ends = tuple(np.array(edges, np.int32).T)
    A = scipy.sparse.csr_array((np.ones(len(edges)), ends), shape=(len(index), len(index)))
    return (A + A.T).sign()


def _pictures(*folders: str) -> Array:
    """Grey pictures as rows."""
    stack = np.concatenate([read_pictures(data_file(folder), "L") for folder in folders])
    return stack.reshape(len(stack), -1)


def _photograph() -> Array:
    with Image.open(data_file("images/flower.jpg")) as picture:
        return np.asarray(picture.convert("L"))


_gpt2 = partial(weights, "openai-community/gpt2")
_minilm = partial(
    weights, "sentence-transformers/all-MiniLM-L6-v2", "embeddings.word_embeddings.weight"
)
_highway = partial(_pictures, "video/highway/input")
_faces = partial(_pictures, "faces/yaleB01", "faces/yaleB02")

_ALL = (
    Dataset("fashion_mnist", _fashion_mnist, "float32", 50, True, "Xiao, Rasul and Vollgraf 2017"),
    Dataset("gpt2_wte", partial(_gpt2, "wte.weight"), "float32", 64, True, "OpenAI"),
    Dataset("gpt2_mlp", partial(_gpt2, "h.5.mlp.c_fc.weight"), "float32", 32, False, "OpenAI"),
    Dataset(
        "liver_genotypes", partial(_genotypes, "HLC"), "float32", 10, True, "Schadt and others 2008"
    ),
    Dataset("blood_cells", _blood_cells, "float32", 50, True, "10x Genomics, CC BY 4.0"),
    Dataset("newsgroups", _newsgroups, "float32", 100, False, "Lang 1995"),
    Dataset("minilm_words", _minilm, "float64", 50, True, "Sentence Transformers"),
    Dataset(
        "mouse_genotypes",
        partial(_genotypes, "mouse_hs1940"),
        "float64",
        10,
        True,
        "Valdar and others 2006",
    ),
    Dataset("winds", _winds, "float64", 10, True, "US Navy FNOC, from NOAA's Ferret"),
    Dataset(
        "relief", lambda: _ferret("etopo5.cdf")["ROSE"], "float32", 100, False, "NOAA's ETOPO5"
    ),
    Dataset("wordnet", _wordnet, "float64", 32, False, "Princeton University's WordNet 3.0"),
    Dataset("highway", _highway, "float32", 10, False, "CDnet, Goyette and others 2012"),
    Dataset(
        "faces",
        _faces,
        "float64",
        20,
        True,
        "Extended Yale B, Georghiades and others 2001, Lee and others 2005",
    ),
    Dataset("photograph", _photograph, "float64", 50, False, "the JPEG XL project, CC BY 4.0"),
)
DATASETS = {dataset.name: dataset for dataset in _ALL}


def chosen(quick: bool) -> list[Dataset]:
    """All of them or, if `quick`, two small ones that need no download."""
    return [DATASETS["faces"], DATASETS["photograph"]] if quick else list(_ALL)


def main() -> None:
    for name, dataset in DATASETS.items():
        try:
            A = dataset.load()
        except Skipped as reason:
            print(f"{name}: skipped, since {reason}")
            continue
        stored = f", {A.nnz:,} entries" if scipy.sparse.issparse(A) else ""
        print(f"{dataset.title}: {A.shape[0]}×{A.shape[1]}{stored}")


if __name__ == "__main__":
    main()
