"""Compile the core into one shared library, with a build for each instruction set.

The compiler is the clang in the `ziglang` package, or the one that `CXX` names.
"""

import argparse
import os
import platform
import runpy
import shlex
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

CORE = Path(__file__).resolve().parent
PACKAGE = CORE.parent / "src" / "corutv" / "_kernels"
_BINARY = runpy.run_path(str(PACKAGE / "binary.py"))

_AVX2 = ["-mavx2", "-mfma"]
_AVX512 = [*_AVX2, "-mavx512f", "-mavx512bw", "-mavx512dq", "-mavx512vl"]
_AVX512 += ["-mprefer-vector-width=512"]
# `processor.cpp` tests for the same features.
_X86_BUILDS = {
    "baseline": [],
    "avx2": _AVX2,
    "avx512": _AVX512,
    "avx512vnni": [*_AVX512, "-mavx512vnni"],
}
# Multiply-adds are fused, but sums keep their order, and NaN and infinity their meaning.
FLAGS = ["-std=c++17", "-O3", "-ffp-contract=fast", "-fno-math-errno", "-fvisibility=hidden"]
FLAGS += ["-fno-exceptions", "-fno-rtti", "-Wall", "-Wextra", "-Wno-psabi"]


def host_target() -> str:
    """Zig's name for the platform that this Python runs on."""
    machine = "amd64" if sysconfig.get_platform() == "win-amd64" else platform.machine().lower()
    machine = {"amd64": "x86_64", "arm64": "aarch64"}.get(machine, machine)
    if sys.platform == "linux":
        # The oldest C library that manylinux names, where that architecture had one so old.
        oldest = ".2.17" if machine in ("x86_64", "aarch64") else ""
        return f"{machine}-linux-" + (
            f"gnu{oldest}" if platform.libc_ver()[0] == "glibc" else "musl"
        )
    system = {"darwin": "macos.11.0", "win32": "windows-gnu"}.get(sys.platform, "native")
    return f"{machine}-{system}"


def builds_for(target: str) -> dict[str, list[str]]:
    """The name and the flags of each build."""
    if target.startswith("x86_64"):
        return _X86_BUILDS
    return {"neon" if target.startswith("aarch64") else "baseline": []}


def build(folder: Path = PACKAGE, target: str | None = None, flags: Sequence[str] = ()) -> Path:
    """Write the library for `target`, by default this machine, into `folder`."""
    named = None if target else os.environ.get("CXX")
    target = target or host_target()
    # The kernels neither allocate nor throw, so `zig cc` need not build a C++ runtime for them.
    zig = [sys.executable, "-m", "ziglang", "cc", "-target", target, "-mcpu=baseline", "-g0", "-s"]
    compiler = [
        *(shlex.split(named) if named else zig),
        *([] if "windows" in target else ["-fPIC"]),
    ]
    flags = [*shlex.split(os.environ.get("CXXFLAGS", "")), *flags]
    chooser = CORE / "processor.cpp"
    jobs = [(chooser, "any", [f'-DCORUTV_DIGEST="{_BINARY["digest"](CORE)}"'])]
    for source in sorted(set(CORE.glob("*.cpp")) - {chooser}):
        jobs += [(source, name, own) for name, own in builds_for(target).items()]

    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder) as scratch:

        def compile_one(job: tuple[Path, str, list[str]]) -> str:
            source, name, own = job
            output = str(Path(scratch, f"{source.stem}_{name}.o"))
            options = [*FLAGS, *own, f"-DCORUTV_BUILD={name}", *flags]
            subprocess.run([*compiler, *options, "-c", str(source), "-o", output], check=True)
            return output

        with ThreadPoolExecutor(os.cpu_count()) as pool:
            objects = list(pool.map(compile_one, jobs))
        library = Path(scratch, _BINARY["file_name"](target))
        options = [*flags, *shlex.split(os.environ.get("LDFLAGS", ""))]
        subprocess.run([*compiler, "-shared", *options, *objects, "-o", str(library)], check=True)
        # Replaced, not overwritten: a running process may have the old one mapped.
        return library.replace(folder / library.name)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other flags go to the compiler.")
    parser.add_argument("--folder", type=Path, default=PACKAGE)
    parser.add_argument("--target", help="a Zig target, such as aarch64-linux-gnu.2.17")
    options, compiler_flags = parser.parse_known_args()
    print(build(options.folder, options.target, compiler_flags))
