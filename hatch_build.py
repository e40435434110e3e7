"""The build hook that puts the compiled core in a wheel, or beside the sources of an editable one.

`CORUTV_PLATFORM` names the platform of a cross-built wheel.
"""

import os
import runpy
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from packaging.tags import platform_tags

# Zig's command line still changes between minor versions. The `build` group names the same.
COMPILER = "ziglang>=0.17,<0.18"
# A wheel's platform tag, and the Zig target that keeps its promise.
TARGETS = {
    "manylinux_2_17_x86_64": "x86_64-linux-gnu.2.17",
    "manylinux_2_17_aarch64": "aarch64-linux-gnu.2.17",
    "macosx_11_0_arm64": "aarch64-macos.11.0",
    "win_amd64": "x86_64-windows-gnu",
}


def _cross_platform() -> str | None:
    platform = os.environ.get("CORUTV_PLATFORM") or None
    if platform and platform not in TARGETS:
        raise ValueError(f"CORUTV_PLATFORM must be one of {', '.join(TARGETS)}, got {platform!r}")
    return platform


def _own_platform() -> str:
    """This machine's tag, with no promise that the wheel runs on another Linux."""
    return next(tag for tag in platform_tags() if not tag.startswith(("manylinux", "musllinux")))


class CoreHook(BuildHookInterface):
    def dependencies(self) -> list[str]:
        return [] if os.environ.get("CXX") and not _cross_platform() else [COMPILER]

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        build = runpy.run_path(str(Path(self.root, "core", "build.py")))["build"]
        # Neither the sources nor the home folder, where Zig keeps its cache, need be writable.
        self._scratch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        for cache in ("ZIG_GLOBAL_CACHE_DIR", "ZIG_LOCAL_CACHE_DIR"):
            os.environ.setdefault(cache, str(Path(self._scratch.name, "zig")))
        if version == "editable":
            build()
            return
        platform = _cross_platform()
        library = build(Path(self._scratch.name), TARGETS[platform] if platform else None)
        build_data["force_include"][str(library)] = f"corutv/_kernels/{library.name}"
        # The core knows nothing of Python, so one wheel serves every version.
        build_data["tag"] = f"py3-none-{platform or _own_platform()}"
        build_data["pure_python"] = False

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()
