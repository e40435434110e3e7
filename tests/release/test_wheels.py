"""Each wheel in dist/ keeps the promise of its tag. `make wheels` builds them and runs these."""

import functools
import hashlib
import json
import re
import struct
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import corutv

pytestmark = pytest.mark.wheels

PROJECT = Path(__file__).parents[2]
X86 = ["baseline", "avx2", "avx512", "avx512vnni"]
# The library's name, its builds, and a pattern for the libraries that every such system has.
PLATFORMS = {
    "manylinux_2_17_x86_64": ("corutv_core.so", X86, r"lib[cm]\.so\.6"),
    "manylinux_2_17_aarch64": ("corutv_core.so", ["neon"], r"lib[cm]\.so\.6"),
    "macosx_11_0_arm64": ("corutv_core.dylib", ["neon"], r"/usr/lib/libSystem\.B\.dylib"),
    "win_amd64": ("corutv_core.dll", X86, r"KERNEL32\.dll|api-ms-win-crt-.*\.dll"),
}


def wheel(platform):
    return PROJECT / "dist" / f"corutv-{corutv.__version__}-py3-none-{platform}.whl"


def library_bytes(platform):
    with zipfile.ZipFile(wheel(platform)) as archive:
        (name,) = [name for name in archive.namelist() if "corutv_core" in name]
        assert name == f"corutv/_kernels/{PLATFORMS[platform][0]}"
        return archive.read(name)


@functools.cache  # Its parts do not keep a parsed library alive.
def parsed(platform):
    import lief

    return lief.parse(library_bytes(platform))


@pytest.mark.parametrize("platform", PLATFORMS)
def test_every_kernel_of_every_build_is_exported_and_nothing_else(platform):
    sources = "".join(path.read_text(encoding="utf-8") for path in PROJECT.glob("core/*.cpp"))
    kernels = re.findall(r"CORUTV_KERNEL\((\w+)\)", sources)
    expected = {f"corutv_{build}_{name}" for build in PLATFORMS[platform][1] for name in kernels}
    exported = {function.name.lstrip("_") for function in parsed(platform).exported_functions}
    exported -= {"dso_handle", "mh_dylib_header"}  # The Mach-O linker's own.
    assert exported == expected | {"corutv_builds", "corutv_digest"}


@pytest.mark.parametrize("platform", PLATFORMS)
def test_only_the_system_is_needed(platform):
    needed = [getattr(library, "name", library) for library in parsed(platform).libraries]
    others = [name for name in needed if "corutv_core" not in name]  # Mach-O lists itself.
    assert others
    assert [name for name in others if not re.fullmatch(PLATFORMS[platform][2], name)] == []


@pytest.mark.parametrize("platform", [name for name in PLATFORMS if "manylinux" in name])
def test_auditwheel_agrees_with_the_tag(platform):
    command = [sys.executable, "-m", "auditwheel", "show", "--json", wheel(platform)]
    report = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert report["overall_tag"] == platform


def test_the_macos_library_is_signed_ad_hoc():
    """Apple's processors load no code without a signature whose hashes match its pages."""
    content, binary = library_bytes("macosx_11_0_arm64"), parsed("macosx_11_0_arm64")
    assert binary.header.cpu_type.name == "ARM64"
    assert list(binary.build_version.minos) == [11, 0, 0]
    signature = content[binary.code_signature.data_offset :]
    directory = signature[struct.unpack_from(">I", signature, 16)[0] :]
    magic, flags, hashes, pages, limit, page_bits = struct.unpack_from(">I8xII8xII3xB", directory)
    code_directory, ad_hoc, page = 0xFADE0C02, 2, 1 << page_bits
    assert (magic, flags & ad_hoc) == (code_directory, ad_hoc)
    assert limit == binary.code_signature.data_offset
    signed = content[:limit]
    expected = [hashlib.sha256(signed[at : at + page]).digest() for at in range(0, limit, page)]
    assert directory[hashes : hashes + 32 * pages] == b"".join(expected)
