"""A write that fails, wherever it fails, is reported and costs nothing that was there before."""

import errno
import os
import stat
import subprocess
import sys
from contextlib import contextmanager, suppress
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import corutv
from corutv import _writing
from corutv._files.matrices import write_csv
from corutv._files.pictures.encoder import VideoWriter
from corutv._files.pictures.images import FORMATS, write_image
from corutv._files.pictures.masks import write_mask

resource = pytest.importorskip("resource")
needs_full_device = pytest.mark.skipif(not Path("/dev/full").exists(), reason="no /dev/full")

PIXELS = np.random.default_rng(0).integers(0, 256, (12, 32, 48, 3), dtype=np.uint8)
MATRIX = np.outer(np.arange(1.0, 61), np.arange(1.0, 21))


@contextmanager
def files_limited_to(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def write_video(path):
    with VideoWriter(path, Fraction(25)) as writer:
        for frame in PIXELS:
            writer.write(frame)


def write_array(path):
    with _writing.create(path) as file:
        np.save(file, MATRIX)


WRITERS = {
    "a.npy": write_array,
    "a.mp4": write_video,
    "a.csv": lambda path: write_csv(path, None, [], MATRIX),
    "a.npz": lambda path: corutv.SVD(MATRIX, MATRIX[0], MATRIX.T, error=0, passes=1).save(path),
    "mask.png": lambda path: write_mask(path, PIXELS[0, ..., 0] > 99),
    "deep.tif": lambda path: write_image(path, PIXELS[0].astype(np.uint16)),
    **{
        f"a{suffix}": lambda path: write_image(path, PIXELS[0, :8, :8])
        for suffix in {kind: suffix for suffix, kind in FORMATS.items()}.values()
    },
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_writer_notices_a_cut(tmp_path, capsys, name):
    WRITERS[name](path := tmp_path / name)
    size = path.stat().st_size
    for room in {*range(0, size, size // 7), size - 9, size - 1}:
        with pytest.raises(OSError, match="too large"), files_limited_to(room):
            WRITERS[name](path)
    assert capsys.readouterr() == ("", "")


def test_a_failure_that_a_library_drops_is_raised(tmp_path):
    def careless():
        with _writing.create(tmp_path / "a") as file, files_limited_to(9), suppress(OSError):
            file.write(bytes(2**20))

    with pytest.raises(OSError, match="too large"):
        careless()


@pytest.fixture
def inputs(tmp_path, save_pictures, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("a.npy", MATRIX)
    np.savetxt("a.txt", MATRIX)
    save_pictures(tmp_path / "frames", [PIXELS[0] // 2 + k for k in range(3)])


@pytest.mark.parametrize(
    "line",
    [
        "rpca a.npy",
        "rpca a.txt",
        "factor a.txt --rank 1",
        "image frames/1.png --rank 1",
        "deshadow frames",
        "background frames",
    ],
)
def test_every_output_of_every_command(cli, inputs, contents, monkeypatch, line):
    arguments = [*line.split(), "-o", "out", "--force"]
    assert cli(*arguments).status == 0
    before = contents(Path())
    outputs = sorted(path for path in Path("out").rglob("*") if path.is_file())
    assert len(outputs) >= 3
    for output in outputs:

        class Filling(_writing._CheckedFile):
            name_end, room = output.relative_to("out").as_posix(), output.stat().st_size - 1

            def write(self, data):
                name = Path(self.name).as_posix()
                saved = name.endswith(".partial") and self.name_end == "factors.npz"
                if not (saved or name.endswith(self.name_end)):
                    return super().write(data)
                with files_limited_to(self.room):
                    return super().write(data)

        with monkeypatch.context() as patch:
            patch.setattr(_writing, "_CheckedFile", Filling)
            assert "no room for the results" in cli(*arguments).refusal, output
        assert contents(Path()) == before


@pytest.mark.parametrize("room", [3000, 200_000])
def test_the_demo_without_room(cli, inputs, contents, room):
    Path("out").mkdir()
    Path("out/report.html").write_text("earlier")
    before = contents(Path())
    with files_limited_to(room):
        done = cli("demo", "-o", "out", "--force", "--quiet")
    assert "no room for the results" in done.refusal
    assert contents(Path()) == before


def test_a_lack_of_room_that_shows_only_in_flushing(cli, inputs, contents, monkeypatch):
    def over_quota(_):
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    before = contents(Path())
    monkeypatch.setattr(os, "fsync", over_quota)
    assert "quota" in cli("rpca", "a.npy", "-o", "deep/out").refusal
    with pytest.raises(OSError, match=r"quota.*a\.npy"):
        corutv.svd(MATRIX, 1).save("a.npy")
    assert contents(Path()) == before


def run_apart(line, **streams):
    command = [sys.executable, "-m", "corutv", *line.split()]
    return subprocess.run(command, text=True, check=False, **streams)


@needs_full_device
@pytest.mark.parametrize("flags", ["-o out --json", "-o new/folder"])
def test_standard_output_on_a_full_disk(cli, inputs, contents, flags):
    cli("factor", "a.txt", "--rank", 2, "-o", "out")
    before = contents(Path())
    with Path("/dev/full").open("w") as full:
        line = f"factor a.txt --rank 1 --force {flags}"
        done = run_apart(line, stdout=full, stderr=subprocess.PIPE)
    assert done.returncode == 2
    assert done.stderr.endswith("(No space left on device); earlier results are untouched\n")
    assert contents(Path()) == before


@needs_full_device
def test_standard_error_on_a_full_disk(inputs, contents):
    before = contents(Path())
    with Path("/dev/full").open("w") as full:
        assert run_apart("factor a.txt --rank 1 -o out", stderr=full).returncode == 2
    assert contents(Path()) == before


def test_a_reader_that_has_left_costs_no_result(inputs):
    reader, writer = os.pipe()
    os.close(reader)
    done = run_apart("factor a.txt --rank 1 -o out --json --quiet", stdout=writer)
    os.close(writer)
    assert done.returncode == 0
    assert corutv.load("out/factors.npz").rank == 1


@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_replacing_keeps_permissions(cli, inputs, mode):
    cli("factor", "a.txt", "--rank", 1, "-o", "out")
    for path in Path("out").iterdir():
        path.chmod(mode)
    corutv.svd(MATRIX, 2).save("out/factors.npz")
    assert cli("factor", "a.txt", "--rank", 1, "-o", "out", "--force").status == 0
    assert {stat.S_IMODE(path.stat().st_mode) for path in Path("out").iterdir()} == {mode}


def test_saving_follows_a_link(tmp_path):
    (tmp_path / "store").mkdir()
    (link := tmp_path / "latest.npz").symlink_to("store/a.npz")
    for rank in (1, 2):
        corutv.svd(MATRIX, rank).save(link)
        assert link.is_symlink()
        assert corutv.load(tmp_path / "store/a.npz").rank == rank


def test_saving_to_a_pipe_leaves_it_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    corutv.svd(MATRIX, 1).save(pipe)
    (tmp_path / "a.npz").write_bytes(os.read(reader, 2**16))
    os.close(reader)
    assert pipe.is_fifo()
    assert corutv.load(tmp_path / "a.npz").rank == 1


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
@pytest.mark.parametrize(("megabytes", "status"), [(200, 2), (450, 0)])
def test_a_limit_on_memory(inputs, contents, megabytes, status):
    rng = np.random.default_rng(0)
    np.save("a.npy", rng.normal(size=(2000, 3)) @ rng.normal(size=(3, 300)))
    before = contents(Path())
    script = f'ulimit -v {megabytes * 1000} && exec "$0" -m corutv rpca a.npy -o out'
    done = subprocess.run(
        ["sh", "-c", script, sys.executable], capture_output=True, text=True, timeout=100
    )
    assert done.returncode == status, done.stderr
    if status:
        assert "`ulimit -v`" in done.stderr
        assert contents(Path()) == before
