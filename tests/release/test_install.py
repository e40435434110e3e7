"""A bare install does the main job, far from the checkout. `make test-install` runs these.

They need git and a package index. The git install is of the last commit, not the work tree.
The wheel is built from a read-only sdist, with no compiler on the path and no writable home.
"""

import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

pytestmark = [
    pytest.mark.install,
    pytest.mark.skipif(os.name != "posix", reason="written for POSIX paths and permissions"),
]

PROJECT = Path(__file__).parents[2]
FRAMES = 20
# Without these capabilities, file permissions bind root as they do anybody else.
WITHOUT_OVERRIDE = ["setpriv", "--bounding-set=-dac_override,-dac_read_search,-fowner"]
STEERING = ("CXX", "ZIG_", "XDG_CACHE", "CORUTV_", "PYTHONPATH")  # Variables that sway a build.
PIP = [sys.executable, "-m", "pip"]


def run(*command, status=0, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == status, done.stdout + done.stderr
    return done


class Install:
    """A fresh virtual environment with one requirement and no extras."""

    def __init__(self, folder, requirement):
        self.folder = folder
        run(sys.executable, "-m", "venv", "--without-pip", folder)
        run(*PIP, "--python", folder / "bin" / "python", "install", "--no-compile", requirement)
        (self.package,) = folder.glob("lib/*/site-packages/corutv")

    def call(self, program, *arguments, home, prefix=(), status=0):
        environment = {"HOME": str(home), "PATH": os.defpath, "LANG": "C.UTF-8"}
        environment |= {key: value for key, value in os.environ.items() if "OPENBLAS" in key}
        command = [*prefix, self.folder / "bin" / program, *arguments]
        return run(*command, status=status, cwd=self.folder.parent, env=environment)


@pytest.fixture(scope="module")
def scratch():
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


@pytest.fixture(scope="module")
def wheel(scratch):
    run(sys.executable, "-m", "hatchling", "build", "-t", "sdist", "-d", scratch, cwd=PROJECT)
    locked = scratch / "locked"
    with tarfile.open(next(scratch.glob("corutv-*.tar.gz"))) as archive:
        assert not [name for name in archive.getnames() if "corutv_core" in name]
        archive.extractall(locked, filter="data")
    (sources,) = locked.iterdir()
    kept = {name: value for name, value in os.environ.items() if not name.startswith(STEERING)}
    prefix = WITHOUT_OVERRIDE if os.geteuid() == 0 and shutil.which("setpriv") else []
    bare = ["env", f"HOME={locked}", f"PATH={locked}"]
    options = "--no-deps", "--no-cache-dir", "--wheel-dir", scratch
    run("chmod", "-R", "a-w", locked)
    run(*prefix, *bare, *PIP, "wheel", *options, sources, env=kept)
    return next(scratch.glob("corutv-*.whl"))


@pytest.fixture(scope="module")
def from_wheel(scratch, wheel):
    return Install(scratch / "from-wheel", wheel)


@pytest.fixture(scope="module")
def from_git(scratch):
    return Install(scratch / "from-git", f"git+{PROJECT.as_uri()}")


def check_background(install, folder, **options):
    """Run `corutv background` on a square that crosses a textured scene."""
    truth = np.zeros((FRAMES, 48, 72), bool)
    scene = np.random.default_rng(0).integers(60, 100, truth.shape[1:], np.uint8)
    (folder / "clip").mkdir()
    for t, mask in enumerate(truth):
        mask[18:30, 3 * t : 3 * t + 12] = True
        Image.fromarray(np.where(mask, 230, scene)).save(folder / "clip" / f"{t}.png")

    out = folder / "out"
    done = install.call("corutv", "background", folder / "clip", "-o", out, "--json", **options)
    assert json.loads(done.stdout)["shape"][0] == FRAMES
    assert "warning" not in done.stderr.lower()
    for name in ("background.mp4", "foreground.mp4", "report.html"):
        assert (out / name).stat().st_size > 0
    masks = np.array([Image.open(path) for path in sorted(out.glob("masks/*.png"))]) > 0
    assert (masks & truth).sum() > 0.9 * (masks | truth).sum()


def test_the_wheel_holds_the_package_and_its_data(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
    assert {"corutv/py.typed", "corutv/_cli/report/style.css"} <= set(names)
    assert all(name.startswith(("corutv/", "corutv-")) for name in names)
    assert not [name for name in names if "__pycache__" in name]
    assert len([name for name in names if name.startswith("corutv/_kernels/corutv_core.")]) == 1
    assert "-py3-none-" in wheel.name
    assert not wheel.stem.endswith("-any")


@pytest.mark.parametrize(("named", "fetched"), [("", True), ("g++", False)])
def test_a_compiler_is_fetched_unless_one_is_named(named, fetched):
    script = "import hatchling.build as backend; print(backend.get_requires_for_build_wheel())"
    done = run(sys.executable, "-c", script, cwd=PROJECT, env=os.environ | {"CXX": named})
    assert ("ziglang" in done.stdout) == fetched


@pytest.mark.parametrize("source", ["from_wheel", "from_git"])
def test_background(source, request, tmp_path):
    install = request.getfixturevalue(source)
    check_background(install, tmp_path, home=tmp_path)
    assert (install.package / "py.typed").is_file()
    installed = {path.name for path in install.package.parent.iterdir()}
    assert not installed & {"matplotlib", "numba", "llvmlite", "ziglang"}


@pytest.mark.parametrize("writable_home", [True, False], ids=["own_home", "locked_home"])
def test_background_from_a_read_only_install(from_wheel, writable_home, tmp_path):
    prefix = WITHOUT_OVERRIDE if os.geteuid() == 0 else []
    if prefix and not shutil.which(prefix[0]):
        pytest.skip("permissions do not bind root: install setpriv, or run as another user")
    home, package = tmp_path / "home", from_wheel.package
    home.mkdir(0o755 if writable_home else 0o555)
    for cache in list(package.rglob("__pycache__")):
        shutil.rmtree(cache)
    run("chmod", "-R", "a-w", package)
    try:
        run(*prefix, "touch", package / "probe", status=1)
        check_background(from_wheel, tmp_path, home=home, prefix=prefix)
    finally:
        run("chmod", "-R", "u+w", package)
    assert not list(package.rglob("__pycache__"))
    assert not list(home.iterdir())


def test_a_missing_extra_names_its_package(from_wheel, tmp_path):
    failed = from_wheel.call("python", "-c", "import corutv.estimators", home=tmp_path, status=1)
    assert "pip install scikit-learn" in failed.stderr

    table = tmp_path / "table.parquet"
    table.write_bytes(b"PAR1" + bytes(64) + b"PAR1")
    arguments = ["factor", table, "--rank", "1", "-o", tmp_path / "out"]
    failed = from_wheel.call("corutv", *arguments, home=tmp_path, status=2)
    assert "pip install pyarrow" in failed.stderr
    assert "Traceback" not in failed.stderr
