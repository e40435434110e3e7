"""What `subtract_background` and `stream_background` take, return and refuse."""

import tracemalloc
from itertools import cycle, islice

import numpy as np
import pytest
from vision import scenes

from corutv.vision import subtract_background
from corutv.vision._background import stream_background


@pytest.fixture(scope="module")
def clip():
    return scenes.walk(24)


@pytest.mark.parametrize(
    ("dtype", "scale", "offset"),
    [
        (np.uint16, 257, 0),
        (np.uint16, 4, 0),
        (np.uint16, 2, 30000),
        (np.int16, 100, -12800),
        (np.int64, 1, 0),
        (np.float32, 1 / 255, 0),
        (np.float64, 1e-200, 0),
        (np.float64, 1e200, 0),
    ],
)
def test_any_type_and_scale(clip, dtype, scale, offset):
    frames = (clip.frames * float(scale) + offset).astype(dtype)
    result = subtract_background(frames, rng=0)
    assert result.background.dtype == result.foreground.dtype == dtype
    assert clip.f_measure(result.masks) > 0.92
    assert ((result.background.astype(float) - offset) / scale - scenes.room()).std() < 1.2


@pytest.mark.parametrize("channels", [1, [1], [0, 1], [0, 1, 2, 2]])
def test_any_channels(clip, channels):
    frames = clip.frames[..., channels]
    result = subtract_background(frames, rng=0)
    assert result.background.shape == result.foreground.shape == frames.shape
    assert clip.f_measure(result.masks) > 0.92


def test_input_is_untouched_and_the_seed_fixes_the_result(clip):
    frames = np.asfortranarray(clip.frames)
    frames.flags.writeable = False
    one, other = subtract_background(frames, rng=1), subtract_background(list(clip.frames), rng=1)
    np.testing.assert_array_equal(one.background, other.background)
    np.testing.assert_array_equal(one.masks, other.masks)


@pytest.mark.parametrize("count", [3, 4, 5, 9])
def test_few_frames(count):
    clip = scenes.walk(count)
    assert clip.f_measure(subtract_background(clip.frames, rng=0).masks) > 0.92


@pytest.mark.parametrize("level", [0, 77, 255])
@pytest.mark.parametrize(
    "shape", [(1, 60, 70), (2, 1, 1), (9, 1, 40, 3), (9, 3, 2, 3), (9, 48, 49), (5, 500, 400)]
)
def test_constant_clip_is_its_own_background(shape, level):
    result = subtract_background(np.full(shape, level, np.uint8), rng=0)
    assert (result.background == level).all()
    assert not result.masks.any()


def test_a_mask_is_not_dropped_in_silence(clip):
    with pytest.warns(UserWarning, match=r"frames has \d+ masked"):
        subtract_background(np.ma.masked_greater(clip.frames, 150), rng=0)


def test_noiseless_square_on_black():
    frames = np.zeros((30, 60, 80))
    for time, frame in enumerate(frames):
        frame[20:36, 2 * time : 2 * time + 16] = 1
    result = subtract_background(frames, rng=0)
    assert np.mean(result.masks != (frames > 0)) < 0.002
    assert result.background.max() < 0.01


@pytest.mark.parametrize(
    ("frames", "error", "message"),
    [
        (np.zeros((8, 8)), ValueError, r"shape .* got \(8, 8\)"),
        (np.zeros((4, 3, 8, 8)), ValueError, "up to 4 channels"),
        (np.zeros((0, 8, 8)), ValueError, "empty"),
        (np.full((4, 8, 8), np.nan), ValueError, "NaN or infinity"),
        (np.full((4, 8, 8), np.inf), ValueError, "NaN or infinity"),
        (np.zeros((4, 8, 8), complex), TypeError, "complex"),
        ("clip.mp4", TypeError, "array of integers or floats"),
        ([np.zeros((8, 8)), np.zeros((8, 9))], ValueError, "same shape"),
    ],
)
def test_bad_clip(frames, error, message):
    with pytest.raises(error, match=message):
        subtract_background(frames)


@pytest.mark.parametrize(
    ("second", "error", "message"),
    [
        (np.zeros((8, 9), np.uint8), ValueError, r"frame 1 has \(8, 9\)"),
        (np.zeros((8, 8, 4), np.uint8), ValueError, r"frame 1 has \(8, 8, 4\)"),
        (np.zeros((8, 8)), TypeError, "frame 1 is float64"),
    ],
)
def test_bad_frame_in_a_stream(second, error, message):
    with pytest.raises(error, match=message):
        list(stream_background([np.zeros((8, 8), np.uint8), second]))


@pytest.mark.parametrize("count", [0, 1, 191, 192, 193, 321])
def test_windows_cover_each_frame_once_though_the_reader_reuses_its_buffer(count):
    frames = np.random.default_rng(0).integers(100, 110, (count, 12, 16), np.uint8)

    def reader():
        buffer = np.empty((12, 16), np.uint8)
        for frame in frames:
            buffer[:] = frame
            yield buffer

    seen = [frame for window in stream_background(reader(), rng=0) for frame in window.frames]
    np.testing.assert_array_equal(np.reshape(seen, frames.shape), frames)


def test_window_describes_its_model(clip):
    (window,) = stream_background(clip.frames, rng=0)
    assert window.converged
    assert window.rank == len(window.singular_values)
    assert window.singular_values[0] == pytest.approx(np.linalg.norm(scenes.still(24)), rel=0.01)
    assert window.residual == pytest.approx(2 / np.sqrt(np.mean(scenes.room() ** 2)), rel=0.1)


def test_no_seams_where_the_model_is_refitted():
    # The scene morphs slowly, so that each fit differs from the last.
    drift = scenes.texture((400, 48, 64, 1), (25, 3, 3, 0), 0)
    clip = scenes.film(scenes.room(shape=(48, 64)) + 5 * drift, np.full(400, np.nan), noise=1)
    background = subtract_background(clip.frames, rng=0).background
    steps = np.abs(np.diff(background.astype(float), axis=0)).mean(axis=(1, 2, 3))
    assert steps.max() < 3 * np.median(steps)


def test_memory_does_not_grow_with_the_clip(clip):
    def peak(count):
        tracemalloc.start()
        try:
            for _ in stream_background(islice(cycle(clip.frames[:, ::2, ::2]), count), rng=0):
                pass
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(30)
    assert peak(2000) < 1.2 * peak(400)
