"""The hardware and software that a figure was measured on."""

import importlib.metadata
import os
import platform
import subprocess
from pathlib import Path

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that it is found)
from threadpoolctl import threadpool_info

from corutv._kernels import thread_count
from corutv._kernels.library import build

_PACKAGES = ("corutv", "numpy", "scipy")


def describe(*packages: str) -> str:
    """One line: processor, the core's build, BLAS, and versions, those of `packages` too."""
    threads = thread_count()
    limit = "" if threads == os.cpu_count() else f" ({threads} in use)"
    software = ", ".join([f"Python {platform.python_version()}", *versions(*_PACKAGES, *packages)])
    hardware = f"{_processor()}, {os.cpu_count()} cores{limit}"
    return f"{hardware}; corutv's {build().name} build; {_blas()}; {software}"


def _processor() -> str:
    if platform.system() == "Darwin":
        command = ["sysctl", "-n", "machdep.cpu.brand_string"]
        return subprocess.check_output(command, text=True).strip()
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    facts = {key.strip(): value.strip() for key, _, value in (s.partition(":") for s in lines)}
    if "model name" not in facts:
        return platform.processor() or platform.machine()
    # Virtual machines often hide the generation from the name.
    return f"{facts['model name']} (family {facts.get('cpu family')}, model {facts.get('model')})"


def _blas() -> str:
    names = {
        f"{library['internal_api']} {library['version']}"
        + (f" on its {library['architecture']} kernel" if library.get("architecture") else "")
        for library in threadpool_info()
        if library["user_api"] == "blas"
    }
    return " and ".join(sorted(names)).replace("openblas", "OpenBLAS") or "unknown BLAS"


def versions(*packages: str) -> list[str]:
    """The name and version of each that is installed."""
    found = (next(iter(importlib.metadata.distributions(name=name)), None) for name in packages)
    return [f"{package.name} {package.version}" for package in found if package is not None]
