"""Whole processes, from the interpreter's start to its exit, on a package that has never run."""

import compileall
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import corutv
from benchmarks.cases import Case, Outcome, Row, duration, times
from benchmarks.data import data_file
from benchmarks.matrices import CREDITS

_ROUNDS = 5
_SVD = """
import numpy as np
from {module} import {function}
A = np.random.default_rng(0).standard_normal((5000, 1000))
{shaping}
{function}(A, 20)
"""
_SPECTRA = {"slow decay": "A /= np.arange(1, 1001) ** 0.5", "no decay": ""}
_RPCA = """
import numpy as np
from corutv import rpca
rng = np.random.default_rng(0)
rpca(rng.normal(size=(600, 10)) @ rng.normal(size=(10, 400)) + 30 * (rng.random((600, 400)) < 0.05))
"""


def cases(quick: bool) -> Iterator[Case]:
    rounds = 1 if quick else _ROUNDS
    for spectrum, shaping in list(_SPECTRA.items())[: 1 if quick else None]:
        yield Case(f"svd, 5000×1000, rank 20, {spectrum}", partial(_svd, shaping, rounds))
    if not quick:
        yield Case("rpca, 600×400", partial(_twice, ["-c", _RPCA], rounds))
        yield Case("corutv background, escalator", partial(_background, rounds))


def _svd(shaping: str, rounds: int) -> Outcome:
    ours = _SVD.format(module="corutv", function="svd", shaping=shaping)
    theirs = _SVD.format(module="scipy.sparse.linalg", function="svds", shaping=shaping)
    return _compare(["-c", ours], ["-c", theirs], "SciPy's svds", 1.1, rounds)


def _background(rounds: int) -> Outcome:
    clip = str(data_file("video/escalator.avi").resolve())
    command = ["-m", "corutv", "background", clip, "-o", "out", "--quiet"]
    outcome = _twice(command, rounds)
    outcome.credit = CREDITS["video/escalator.mat"]
    return outcome


def _twice(arguments: Sequence[str], rounds: int) -> Outcome:
    return _compare(arguments, arguments, "the second process", 1.4, rounds)


def _compare(
    first: Sequence[str], second: Sequence[str], against: str, most: float, rounds: int
) -> Outcome:
    """The median times of two commands that follow one another, on a new copy in each round."""
    seconds = []
    for _ in range(rounds):
        with tempfile.TemporaryDirectory() as home:
            _install(Path(home))
            seconds.append([_process(arguments, home) for arguments in (first, second)])
    ours, theirs = map(statistics.median, zip(*seconds, strict=True))
    cells = {
        "First process": duration(ours),
        "Against": against,
        "Its time": duration(theirs),
        "Takes": f"{times(ours / theirs)} as long",
    }
    row = Row(cells, ours <= most * theirs, target=f"at most {times(most)} {against}")
    return Outcome([row], measurements={"rounds": seconds})


def _install(home: Path) -> None:
    """Leave the package as pip does: with bytecode, and with nothing that a run may have cached."""
    source, ignored = Path(corutv.__file__).parent, shutil.ignore_patterns("__pycache__")
    compileall.compile_dir(shutil.copytree(source, home / "corutv", ignore=ignored), quiet=2)


def _process(arguments: Sequence[str], home: str) -> float:
    environment = os.environ | {"PYTHONPATH": home, "XDG_CACHE_HOME": home}
    folder, start = tempfile.mkdtemp(dir=home), time.perf_counter()
    subprocess.run([sys.executable, *arguments], env=environment, cwd=folder, check=True)
    return time.perf_counter() - start
