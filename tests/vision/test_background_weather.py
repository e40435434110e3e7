"""Changing light, shadows, small objects, deep frames, and scenes that the model cannot hold."""

import numpy as np
import pytest
from scipy import io, ndimage
from vision import scenes

from benchmarks.clips import FOREGROUND, Clip
from corutv.vision import subtract_background
from corutv.vision._background import Stretch, Troubles
from corutv.vision._background._trouble import Trouble

pytestmark = pytest.mark.filterwarnings("error:the background model does not hold")

COUNT = 80
TIME = np.arange(COUNT)[:, None, None, None]
ROWS = np.arange(scenes.SHAPE[0])[:, None, None]


def masks_of(frames):
    return subtract_background(frames, rng=0).masks


def score(clip):
    return clip.f_measure(masks_of(clip.frames))


def relit(light, colour=(230, 220, 60)):
    """A walk through a room, in which `light` changes figure and room alike."""
    clean = scenes.walk(COUNT, noise=0, colour=colour)
    return Clip(scenes.sensed(light(clean.frames.astype(float))), clean.labels)


@pytest.mark.parametrize("duration", [1, 10])
def test_switch_to_night_mode(duration):
    night = np.clip((TIME - 39) / duration, 0, 1)
    beam = 0.3 + 1.1 * scenes.pool_of_light(0.5)
    assert score(relit(lambda day: day + night * (day.mean(3, keepdims=True) * beam - day))) > 0.85


@pytest.mark.parametrize(
    "gains",
    [
        1 + (abs(TIME - 39.5) < 10) * 0.9 * scenes.pool_of_light(0.45),
        1 + (TIME == 41) * scenes.pool_of_light(0.7),
        np.clip(TIME / 30, 0, 1),
        1 + 0.1 * np.sin(ROWS / 5 + 0.8 * TIME),
        np.array([1 - 0.5 * scenes.pool_of_light(at) for at in np.linspace(1.5, -0.5, COUNT)]),
    ],
    ids=["lamp", "flash", "fade from black", "rolling bands", "moving cloud"],
)
def test_changing_light(gains):
    assert score(relit(lambda frames: frames * gains, colour=(30, 30, 40))) > 0.93


def test_hard_shadow_is_background_and_a_figure_as_dark_is_not():
    positions = scenes.crossing(COUNT)
    shade = np.array([scenes.figure(at + 0.17, size=(0.12, 0.14)) for at in positions])
    clip = scenes.film(
        scenes.still(COUNT) * (1 - 0.55 * shade[..., None]), positions, colour=(58,) * 3
    )
    masks = masks_of(clip.frames)
    assert masks[shade & (clip.labels == 0)].mean() < 0.15
    assert masks[clip.labels > 0].mean() > 0.95


def test_outlines_are_no_wider_than_the_objects():
    clip = scenes.walk(noise=0)
    blurred = ndimage.gaussian_filter(clip.frames.astype(float), (0, 0.7, 0.7, 0))
    assert masks_of(scenes.sensed(blurred)).sum() == pytest.approx(
        np.sum(clip.labels > 0), rel=0.04
    )


def test_traffic_that_hides_a_lane_most_of_the_time():
    rng = np.random.default_rng(0)
    frames, labels = scenes.still(COUNT), np.zeros((COUNT, *scenes.SHAPE), np.uint8)
    for start in range(-7 * COUNT, 128, 80):  # Each car is 56 pixels long.
        paint = rng.uniform(0, 255, 3)
        for time in range(COUNT):
            car = np.s_[time, 35:60, max(start + 7 * time, 0) : max(start + 7 * time + 56, 0)]
            frames[car], labels[car] = paint, FOREGROUND
    clip = Clip(scenes.sensed(frames), labels)
    result = subtract_background(clip.frames, rng=0)
    assert clip.f_measure(result.masks) > 0.95
    assert np.abs(result.background - scenes.room())[labels > 0].mean() < 3


@pytest.mark.parametrize(
    ("shape", "size", "flicker"),
    [
        ((240, 320), (4, 4), 0),
        ((240, 320), (4, 4), 0.15),
        ((1080, 1920), (16, 16), 0.15),
        ((960, 1280), (24, 10), 0.15),
    ],
)
def test_small_dark_objects(shape, size, flicker):
    rng = np.random.default_rng(0)
    plate = np.tile(scenes.room(shape=(120, 160)), (shape[0] // 120, shape[1] // 160, 1))
    spots = [np.s_[7 * t + 50 :, 23 * t + 30 :] for t in range(12)]
    frames = np.empty((len(spots), *shape, 3), np.uint8)
    for frame, spot in zip(frames, spots, strict=True):
        scene = plate.astype(np.float32)
        scene[spot][: size[0], : size[1]] = 40
        frame[:] = scenes.sensed(scene * (1 + flicker * rng.uniform(-1, 1)), seed=rng)
    masks = masks_of(frames)
    found = [
        mask[spot][: size[0], : size[1]].mean() for mask, spot in zip(masks, spots, strict=True)
    ]
    assert np.mean(np.greater(found, 0.5)) >= 0.9
    assert masks.sum() < 2 * len(spots) * size[0] * size[1]


@pytest.mark.parametrize("fault", [None, "dead pixel", "telemetry"])
def test_thermal_frames(fault):
    clip = scenes.thermal(fault)
    result = subtract_background(clip.frames, rng=0)
    assert clip.f_measure(result.masks) > 0.95
    error = np.abs(result.background.astype(int) - clip.frames)[:, 2:][clip.labels[:, 2:] == 0]
    assert error.mean() < 5
    assert error.max() < 50


@pytest.mark.parametrize("warmth", [-400, 150, 20000])
def test_thermal_object_of_any_warmth(warmth):
    assert score(scenes.thermal(warmth=warmth)) > 0.9


def test_escalator_floor_is_not_masked_when_the_light_changes(data):
    frames = io.loadmat(data / "video/escalator.mat")["X"].T.reshape(200, 160, 130).swapaxes(1, 2)
    shares = masks_of(frames).mean(axis=(1, 2))
    assert 0.02 < shares[37:40].min() < shares.max() < 0.09


@pytest.mark.parametrize(("pan", "zoom"), [(0.5, 0), (4, 0), (0, 0.006)])
def test_a_pan_or_a_zoom_is_named(pan, zoom):
    with pytest.warns(UserWarning, match=r"frames [34]\d to 99 \(the camera pans or zooms\)"):
        masks_of(scenes.travelling(pan, zoom))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("side", [16, 30])
@pytest.mark.parametrize("slope", [0, 0.7])
def test_an_object_that_crosses_a_plain_scene_is_no_pan(side, slope):
    frames = np.repeat(60.0 + slope * np.indices((1, 60, 80)).sum(axis=0), 30, axis=0)
    for time, frame in enumerate(frames):
        frame[20 : 20 + side, 2 * time : 2 * time + side] = 200
    assert masks_of(scenes.sensed(frames))[10, 28, 28]


def test_a_covered_scene_is_named():
    frames = scenes.still(COUNT)
    for time in range(30, 60):
        frames[time, :, :110] = scenes.room(time)[:, :110] * [1.5, 0.6, 0.3]
    with pytest.warns(UserWarning, match=r"frames 30 to 59 \(most of the scene is covered"):
        masks_of(scenes.sensed(frames))


@pytest.mark.parametrize(("start", "stop"), [(0, 30), (25, 55), (20, COUNT)])
@pytest.mark.parametrize("colour", [8, 230, (120, 50, 40)], ids=["cap", "paper", "finger"])
def test_a_covered_lens_is_named(start, stop, colour):
    frames = scenes.still(COUNT)
    frames[start:stop] = colour
    with pytest.warns(UserWarning, match=rf"frames {start} to {stop - 1} \(most of the scene"):
        masks_of(scenes.sensed(frames))


def test_a_plain_floor_after_a_cut_is_no_covered_lens():
    backgrounds = scenes.still(COUNT)
    backgrounds[30:] = 200
    assert score(scenes.film(backgrounds, np.tile(scenes.crossing(20), 4))) > 0.95


def panned(offsets):
    wide = scenes.room(shape=(96, 400))
    return np.array([wide[:, offset : offset + 128] for offset in offsets])


def test_a_quick_turn_is_named_and_spoils_no_other_frames():
    offsets = 4 * np.clip(np.arange(180) - 80, 0, 16)
    clip = scenes.film(panned(offsets), np.tile(scenes.crossing(30), 6))
    with pytest.warns(UserWarning, match=r"frames (79|80) to 9[56] \(the camera pans"):
        masks = masks_of(clip.frames)
    for still in (np.s_[:79], np.s_[97:]):
        assert clip[still].f_measure(masks[still]) > 0.95


def test_a_pan_there_and_back_is_named():
    offsets = 4 * np.clip(15 - abs(np.arange(120) - 30), 0, None)
    with pytest.warns(UserWarning, match="the camera pans"):
        masks_of(scenes.sensed(panned(offsets)))


def test_a_pan_is_named_to_its_end_though_it_reaches_a_plain_wall():
    wide = scenes.room(shape=(96, 400))
    wide[:, 140:] = 130
    frames = np.array([wide[:, time : time + 128] for time in range(COUNT)])
    with pytest.warns(UserWarning, match=r"frames 0 to 79 \(the camera pans"):
        masks_of(scenes.sensed(frames))


def test_a_slow_pan_is_named_to_its_end_though_the_last_window_sees_little_of_it():
    with pytest.warns(UserWarning, match=r"frames 0 to 229 \(the camera pans"):
        masks_of(scenes.sensed(panned(np.arange(230) // 4)))


def test_a_pan_is_named_though_one_end_of_the_picture_is_plain():
    frames = panned(range(COUNT))
    frames[:, :, 88:] = 130
    with pytest.warns(UserWarning, match=r"frames 0 to 79 \(the camera pans"):
        masks_of(scenes.sensed(frames))


def test_a_slow_sway_is_no_pan():
    offsets = np.rint(7 + 7 * np.sin(np.arange(COUNT) / 6)).astype(int)
    assert score(scenes.film(panned(offsets), scenes.crossing(COUNT))) > 0.9


def test_stretches_bridge_short_gaps_and_ignore_moments():
    codes = np.zeros(200, np.uint8)
    codes[5:8] = codes[50:60] = codes[150:170] = Trouble.COVERED
    codes[65:90] = Trouble.MOVING
    troubles = Troubles()
    for window in np.array_split(codes, 7):
        troubles.add(window)
    assert troubles.stretches() == [
        Stretch(50, 90, "the camera pans or zooms"),
        Stretch(150, 170, "most of the scene is covered or changing"),
    ]
    assert "frames 51 to 90 (" in troubles.warning(first=1)
