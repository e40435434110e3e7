"""Variables of MATLAB files up to v7, which SciPy reads in a process of their own.

Its compiled reader trusts the type codes in a file, so one damaged byte can crash it.
"""

import pickle
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any


def load_variables(path: Path, names: Sequence[str]) -> dict[str, Any]:
    """Return these variables, or raise what SciPy raised. A crash becomes a ValueError."""
    if not names:
        return {}
    # -P keeps the current folder, which may hold anything, out of the search for modules.
    command = [sys.executable, "-P", "-m", __name__, str(path), *names]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as reader:
        assert reader.stdout is not None
        try:
            answer = pickle.load(reader.stdout)
        except (EOFError, pickle.UnpicklingError):
            reader.stdout.close()
            if reader.wait() in (1, -9):  # It could not start, or the system killed it.
                raise MemoryError("SciPy's reader was stopped") from None
            raise ValueError("SciPy's reader crashed on it") from None
        finally:
            reader.kill()
    if isinstance(answer, Exception):
        raise answer
    return answer


def _answer(path: str, *names: str) -> dict[str, Any] | Exception:
    try:
        from scipy.io import loadmat

        variables = loadmat(path, appendmat=False, variable_names=names)
        return {name: variables[name] for name in names}
    except Exception as error:
        return error


if __name__ == "__main__":
    # Protocol 5 sends an array without a copy on either side.
    pickle.dump(_answer(*sys.argv[1:]), sys.stdout.buffer, protocol=5)
