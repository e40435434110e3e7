"""The sweep tests again, compiled for processors with other registers."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from corutv._kernels.processor import REGISTER_BYTES

TARGETS = {
    "avx2": ({"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma"}, 32),
    "generic": ({"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}, 16),
}
# What depends on the registers, without the further source types that each cost a compilation.
CHOSEN = "not (f4-f4 or integers or elementwise or noise_averages)"


@pytest.mark.parametrize("target", TARGETS)
def test_sweeps(target):
    settings, register_bytes = TARGETS[target]
    if register_bytes >= REGISTER_BYTES:
        pytest.skip(f"{target} registers are no narrower than this processor's own")
    files = [str(Path(__file__).with_name(name)) for name in ("test_sweeps.py", "test_coded.py")]
    script = (
        "import sys, pytest; from corutv._kernels.processor import REGISTER_BYTES;"
        f"assert REGISTER_BYTES == {register_bytes};"
        f"sys.exit(pytest.main(['-x', '-p', 'no:cacheprovider', '-k', {CHOSEN!r}, *{files!r}]))"
    )
    run = subprocess.run(
        [sys.executable, "-c", script], env=os.environ | settings, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stdout[-3000:] + run.stderr[-3000:]
