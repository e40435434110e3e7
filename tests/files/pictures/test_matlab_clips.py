import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat


def test_stacks_of_frames(tmp_path, frames, read_clip):
    grey = frames[..., 0]
    for stored, clip in [(frames, frames), (grey, grey), (grey[..., None] / 255, grey)]:
        savemat(tmp_path / "a.mat", {"V": np.moveaxis(stored, 0, -1), "fps": 25, "name": "hall"})
        assert_array_equal(read_clip(tmp_path / "a.mat"), clip, strict=True)


def test_version_7_3(tmp_path, frames, read_clip):
    h5py = pytest.importorskip("h5py")
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["V"] = np.moveaxis(frames, 0, -1).T
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    assert_array_equal(read_clip(tmp_path / "a.mat"), frames)


@pytest.mark.parametrize("sides", [{"m": 48, "n": 64}, {"m": 64, "n": 48}])
def test_a_frame_in_each_column(tmp_path, frames, read_clip, sides):
    grey = frames[..., 0]
    savemat(tmp_path / "a.mat", {"X": grey.T.reshape(-1, len(grey)), **sides})
    assert_array_equal(read_clip(tmp_path / "a.mat"), grey)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"X": np.ones((48, 9))}, r"no evident clip among X \(48×9\)"),
        ({"photo": np.ones((8, 8, 3))}, "no evident clip"),
        ({"A": np.ones((8, 8, 9)), "B": np.ones((8, 8, 9))}, "several clips"),
        ({"A": np.full((8, 8, 9), np.nan)}, "values from nan"),
    ],
)
def test_what_is_not_evident_is_refused(tmp_path, read_clip, variables, message):
    savemat(tmp_path / "a.mat", variables)
    with pytest.raises(ValueError, match=message):
        read_clip(tmp_path / "a.mat")


@pytest.mark.parametrize("kept", [10, 150, 3000])
@pytest.mark.parametrize("compressed", [False, True])
def test_truncated(tmp_path, read_clip, kept, compressed):
    path = tmp_path / "a.mat"
    savemat(path, {"V": np.random.default_rng(0).random((9, 9, 9))}, do_compression=compressed)
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(ValueError, match="truncated"):
        read_clip(path)


def test_damage_that_would_crash_scipy(tmp_path, read_clip):
    savemat(path := tmp_path / "a.mat", {"V": np.full((9, 9, 9), 0.3)})
    content = bytearray(path.read_bytes())
    content[content.index(np.float64(0.3).tobytes()) - 8] = 0  # The type code of the values.
    path.write_bytes(content)
    with pytest.raises(ValueError, match="damaged"):
        read_clip(path)
