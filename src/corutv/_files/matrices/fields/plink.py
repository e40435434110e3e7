"""PLINK's .bed, with the samples of its .fam as rows and the variants of its .bim as columns."""

from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from corutv._files.matrices import limits
from corutv._files.matrices.arrays import check_matrix, row_and_column_slices
from corutv._files.matrices.choice import choose_array
from corutv._files.matrices.matrix import Labels, Matrix
from corutv._files.matrices.request import FileRefused, Request
from corutv._files.wording import quote
from corutv._typing import Array

_HEADER_BYTES = 3
_GAP = -1
# A byte holds four calls, from its lowest two bits up. Each counts the .bim's first allele.
_CALLS = np.array([2, _GAP, 1, 0], np.int8)[np.arange(256)[:, None] >> np.arange(0, 8, 2) & 3]
_WORDS = _CALLS.view(np.uint32).ravel()
# np.take widens its indices to eight bytes each, and this many of those stay in cache.
_STEP_BYTES = 2**15
_PAGE_BYTES = 2**12
_HUMAN_NUMBERS = ("23", "24", "26")  # X, Y and MT


class Genotypes:
    """Allele counts in bytes, samples by variants, unpacked from the file as they are sliced."""

    dtype, ndim, gap_code = np.dtype(np.int8), 2, _GAP

    def __init__(self, path: Path, samples: int, variants: Array) -> None:
        self._path, self._variants, self._record = path, variants, -(-samples // 4)
        self.shape = (samples, len(variants))
        self.chunks = (samples, max(1, _STEP_BYTES // self._record))

    def __getitem__(self, key: Any) -> Array:
        rows, columns = row_and_column_slices(key)
        samples, variants = range(self.shape[0])[rows], self._variants[columns]
        if not (samples and len(variants)):
            return np.empty((len(samples), len(variants)), np.int8)
        low, high = sorted((samples[0], samples[-1]))
        needed = slice(low // 4, high // 4 + 1)
        words = np.empty((len(variants), needed.stop - needed.start), np.uint32)
        # A disk delivers whole pages, so short gaps between the wanted bytes are read as well.
        gaps = np.diff(variants) * self._record - words.shape[1]
        ends = np.flatnonzero((gaps < 0) | (gaps > _PAGE_BYTES)) + 1
        with self._path.open("rb", buffering=0) as file:
            for first, end in pairwise([0, *ends.tolist(), len(variants)]):
                for start in range(first, end, self.chunks[1]):
                    run = slice(start, min(end, start + self.chunks[1]))
                    packed = self._read(file, variants[run], needed)
                    np.take(_WORDS, packed, out=words[run], mode="wrap")
        return words.view(np.int8)[:, low % 4 : low % 4 + high - low + 1][:, :: samples.step].T

    def _read(self, file: Any, variants: Array, needed: slice) -> Array:
        """Read these bytes of the records of some variants, which lie close and in order."""
        span = np.empty((variants[-1] - variants[0] + 1, self._record), np.uint8)
        wanted = span.ravel()[needed.start : span.size - self._record + needed.stop]
        file.seek(_HEADER_BYTES + int(variants[0]) * self._record + needed.start)
        if file.readinto(wanted) != wanted.size:
            raise OSError(f"{self._path} was cut short while it was being read")
        return span[variants - variants[0], needed]


def read_bed(path: Path, request: Request) -> Matrix:
    """Read genotypes. They stay packed on disk, unless they are wanted dense."""
    family, individual, sex, phenotype = _read_columns(path, ".fam", (0, 1, 4, 5))
    chromosomes, names, positions = _read_columns(path, ".bim", (0, 1, 3))
    samples = len(family)
    check_matrix((samples, len(names)))
    expected = _HEADER_BYTES + len(names) * -(-samples // 4)
    if (size := path.stat().st_size) != expected:
        raise FileRefused(
            f"it has {size:,} bytes, but the {samples:,} samples of its .fam and {len(names):,} "
            f"variants of its .bim take {expected:,}: one of the three is cut short or out of date"
        )
    sets = {"all": np.arange(len(names))}
    # A negative position tells PLINK to skip the variant.
    autosomal = np.flatnonzero(_is_autosomal(chromosomes) & (positions.astype("U1") != "-"))
    if 0 < len(autosomal) < len(names):
        sets["autosomes"] = autosomal
    shapes = {name: (samples, len(variants)) for name, variants in sets.items()}
    chosen, notes = choose_array(shapes, request, list(sets)[-1:])
    values: Any = Genotypes(path, samples, sets[chosen])
    if request.dense:
        limits.check_dense(values.shape, np.float32, request)
        values = np.array([0, 1, 2, np.nan], np.float32)[values[:]]
    rows = [("FID", family.tolist()), ("IID", individual.tolist())]
    labels = Labels.of(values.shape, rows, names[sets[chosen]].tolist())
    notes.append("The rows are samples, and each entry counts the first allele in the .bim file.")
    groups = {"family": family, "sex": sex, "phenotype": phenotype}
    matrix = Matrix(values, labels, notes, on_disk=not request.dense, kind="genotypes")
    matrix.annotations = {name: partial(list, cells) for name, cells in groups.items()}
    return matrix


def _read_columns(bed: Path, suffix: str, columns: tuple[int, ...]) -> Array:
    paths = [bed.with_suffix(suffix), bed.with_suffix(suffix.upper())]
    if (path := next(filter(Path.is_file, paths), None)) is None:
        raise FileRefused(f"{quote(paths[0].name, 120)} is missing, and must lie beside it")
    with path.open(encoding="utf-8-sig", errors="replace") as lines:
        try:
            return np.loadtxt(lines, object, None, usecols=columns, ndmin=2, unpack=True)
        except ValueError as error:
            raise FileRefused(f"a line of {path.name} has too few columns ({error})") from None


def _is_autosomal(chromosomes: Array) -> Array:
    """Mark the variants that PLINK's PCA uses. Counts on X, Y and MT are not binomial."""
    codes = {code: code.upper().removeprefix("CHR") for code in set(chromosomes)}
    # A species with more than 26 chromosomes has autosomes where humans have 23, 24 and 26.
    human = all(int(code) <= 26 for code in codes.values() if code.isdecimal())
    others = {"X", "Y", "M", "MT", *(_HUMAN_NUMBERS if human else ())}
    kept = {code: plain not in others for code, plain in codes.items()}
    return np.fromiter(map(kept.get, chromosomes), bool, len(chromosomes))
