"""`TrimmedPCA` beside R's `rrcov::PcaHubert`: `python -m benchmarks.trimmed [speed] [agreement]`.

It needs `Rscript` and rrcov (Debian's r-cran-rrcov, or conda-forge's r-rrcov), which also brings
the classic data sets. R times itself, so neither its start nor the exchange of files counts.
"""

import argparse
import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.cases import duration, times
from benchmarks.timing import take_turns, timed
from corutv._typing import Array
from corutv.estimators import PCA, TrimmedPCA

_RANK = 3
_CLASSIC = {
    "hbk": "hbk[, 1:3]",
    "octane": "octane[, -1]",
    "bus": "bus",
    "fruit": "fruit[, -1]",
    "bushfire": "bushfire",
    "milk": "milk",
    "wood": "wood[, 1:5]",
    "starsCYG": "starsCYG",
    "Animals2": "log(Animals2)",
    "delivery": "delivery",
    "pulpfiber": "pulpfiber",
    "olitos": "olitos[, 1:25]",
}


def _in_r(script: str, X: Array | None = None) -> list[Array]:
    """Run a script that sees `X` as x, and return the numbers on each line that it prints."""
    with tempfile.TemporaryDirectory() as folder:
        start = "suppressMessages(library(rrcov)); set.seed(1); say <- function(v) cat(v, '\\n');"
        if X is not None:
            X.T.tofile(Path(folder) / "x")
            start += f"x <- matrix(readBin('x', 'double', {X.size}), {len(X)});"
        command = ["Rscript", "-e", f"options(digits = 15); {start} {script}"]
        output = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, text=True, check=True)
    return [np.array(line.split(), float) for line in output.stdout.splitlines()]


def _shifted(rows: int, columns: int) -> tuple[Array, Array]:
    """Low rank plus noise with a fifth of the rows shifted, and which these are."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((rows, _RANK)) @ rng.standard_normal((_RANK, columns))
    X += 0.1 * rng.standard_normal(X.shape)
    bad = rng.permutation(rows) < rows // 5
    X[bad] += rng.standard_normal(columns)
    return X, bad


def _line(name: str, seconds: float, flagged: Array, bad: Array) -> str:
    found = f"{flagged[bad].mean():.1%} of the shifted rows, {flagged[~bad].mean():.1%} of the rest"
    return f"  {name:<10} {duration(seconds):>8}  flags {found}"


def speed() -> None:
    """Both sides fit and flag every row. Each time is the least of several runs."""
    X, bad = _shifted(2000, 40)
    call = partial(TrimmedPCA(_RANK).fit_predict, X)
    (ours,) = take_turns([lambda: timed(call)[0]], budget=2)
    seconds, flagged = _in_r(
        f"say(sapply(1:7, function(i) system.time(p <<- PcaHubert(x, k = {_RANK}))[3]));"
        "say(1 - p@flag)",
        X,
    )
    print(f"2000×40: {times(seconds.min() / ours)} as fast as PcaHubert (target: 10×)")
    print(_line("TrimmedPCA", ours, call() == -1, bad))
    print(_line("PcaHubert", seconds.min(), flagged == 1, bad))

    X, bad = _shifted(100_000, 200)
    calls = [partial(kind(_RANK).fit, X) for kind in (TrimmedPCA, PCA)]
    ours, plain = take_turns([lambda call=call: timed(call)[0] for call in calls], budget=3)
    print(f"100000×200: a fit takes {times(ours / plain)} that of PCA (target: at most 20×)")
    print(_line("TrimmedPCA", ours, calls[0]().predict(X) == -1, bad))
    print(f"  {'PCA':<10} {duration(plain):>8}")


def agreement() -> None:
    """With two components. `mcd = FALSE` is ROBPCA proper; by default few columns get the MCD."""
    print(f"{'':<10} rows  flagged: ours  ROBPCA  both  its default  both")
    for name, expression in _CLASSIC.items():
        values, proper, default = _in_r(
            f"data({name}); x <- as.matrix({expression}); say(t(x));"
            "for (mcd in c(FALSE, TRUE)) say(1 - PcaHubert(x, k = 2, mcd = mcd)@flag)"
        )
        ours = TrimmedPCA(2).fit_predict(values.reshape(len(proper), -1)) == -1
        print(
            f"{name:<10} {len(ours):4} {ours.sum():14} {proper.sum():7.0f} "
            f"{proper[ours].sum():5.0f} {default.sum():12.0f} {default[ours].sum():5.0f}"
        )


def main() -> None:
    parts = {"speed": speed, "agreement": agreement}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.trimmed", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help="speed, agreement (default: both)")
    chosen = parser.parse_args().parts or list(parts)
    if unknown := set(chosen) - set(parts):
        parser.error(f"no part is called {min(unknown)}")
    if not shutil.which("Rscript"):
        parser.error("Rscript is not on the PATH: install R and its package rrcov")
    for name in chosen:
        parts[name]()


if __name__ == "__main__":
    main()
