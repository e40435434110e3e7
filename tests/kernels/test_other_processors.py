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


@pytest.mark.parametrize("target", TARGETS)
def test_sweeps(target):
    settings, register_bytes = TARGETS[target]
    if register_bytes > REGISTER_BYTES:
        pytest.skip(f"this processor cannot run {target} code")
    tests = str(Path(__file__).with_name("test_sweeps.py"))
    script = (
        "import sys, pytest; from corutv._kernels.processor import REGISTER_BYTES;"
        f"assert REGISTER_BYTES == {register_bytes};"
        f"sys.exit(pytest.main(['-x', '-p', 'no:cacheprovider', {tests!r}]))"
    )
    run = subprocess.run(
        [sys.executable, "-c", script], env=os.environ | settings, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stdout[-3000:] + run.stderr[-3000:]
