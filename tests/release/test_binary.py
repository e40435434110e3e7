"""A missing, damaged or stale core, or a wrong `CORUTV_BUILD`, is refused with its remedy."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import corutv
from corutv._kernels import library
from corutv._kernels.binary import digest, file_name

PROJECT = Path(__file__).parents[2]
BINARY = Path("src", "corutv", "_kernels", file_name(sys.platform))
SVD = "import corutv, numpy; corutv.svd(numpy.random.default_rng(0).random((3000, 600)), 5)"


@pytest.fixture
def checkout(tmp_path):
    """A copy of an editable install, with a matrix that is large enough to need the core."""
    shutil.copytree(Path(corutv.__file__).parent, tmp_path / "src" / "corutv")
    shutil.copytree(PROJECT / "core", tmp_path / "core")
    np.save(tmp_path / "matrix.npy", np.random.default_rng(0).random((3000, 600), np.float32))
    return tmp_path


def python(checkout, *arguments, **variables):
    environment = os.environ | {"PYTHONPATH": str(checkout / "src")} | variables
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=checkout, env=environment, capture_output=True, text=True)


def factor(checkout, **variables):
    arguments = "factor", "matrix.npy", "--rank", "5", "-o", "out"
    return python(checkout, "-m", "corutv", *arguments, **variables)


def test_a_changed_source_makes_the_binary_stale(checkout):
    for source in ("dense.cpp", "simd.hpp", "build.py"):
        before = digest(checkout / "core")
        with (checkout / "core" / source).open("a") as file:
            file.write("\n")
        assert digest(checkout / "core") != before
    last_line = python(checkout, "-c", SVD).stderr.splitlines()[-1]
    assert last_line.startswith("ImportError: corutv's compiled core is stale")
    assert last_line.endswith(f"run `make core` in {checkout}")


def test_a_missing_binary_in_a_checkout(checkout):
    (checkout / BINARY).unlink()
    done = factor(checkout)
    assert done.returncode == 2
    assert "compiled core does not load" in done.stderr
    assert "make core" in done.stderr
    assert "Traceback" not in done.stderr


def test_a_damaged_binary_in_an_install(checkout):
    shutil.rmtree(checkout / "core")
    (checkout / BINARY).write_text("not a library")
    assert python(checkout, "-c", SVD).stderr.endswith("install corutv again\n")


def test_an_unknown_build_is_refused_with_the_choices(checkout):
    done = factor(checkout, CORUTV_BUILD="avx1024")
    assert done.returncode == 2
    assert "'avx1024': unset CORUTV_BUILD" in done.stderr
    assert ", ".join(library.builds()) in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(("setting", "place"), [(library.builds()[0], 0), ("", -1)])
def test_the_fastest_build_runs_unless_another_is_named(checkout, setting, place):
    script = "from corutv._kernels import library; print(library.build().name)"
    done = python(checkout, "-c", script, CORUTV_BUILD=setting)
    assert done.stdout.split() == [library.builds()[place]], done.stderr
