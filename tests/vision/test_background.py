"""What the masks and backgrounds show, on scenes where the answer is known."""

import numpy as np
import pytest
from scipy import ndimage
from vision import scenes

from benchmarks import clips
from corutv._files.pictures.sources import open_clip
from corutv.vision import subtract_background
from corutv.vision._background import _learner

pytestmark = pytest.mark.filterwarnings("error:the background model does not hold")


def split(clip):
    return subtract_background(clip.frames, rng=0)


def score(clip):
    return clip.f_measure(split(clip).masks)


def test_background_is_the_empty_scene_and_foreground_the_rest():
    clip = scenes.walk()
    result = split(clip)
    assert clip.f_measure(result.masks) > 0.93
    error = result.background - scenes.room()
    assert error.std() < 1  # half the sensor's noise
    assert error[clip.labels > 0].std() < 1.2
    np.testing.assert_array_equal(result.foreground, clip.frames * result.masks[..., None])


@pytest.mark.parametrize("backgrounds", [scenes.still, scenes.water, scenes.foliage])
def test_empty_scene_gives_empty_masks(backgrounds):
    assert split(scenes.film(backgrounds(100), np.full(100, np.nan))).masks.mean() < 1e-3


@pytest.mark.parametrize("backgrounds", [scenes.water, scenes.foliage])
def test_figure_is_found_against_a_moving_background(backgrounds):
    assert score(scenes.film(backgrounds(100), scenes.crossing(100))) > 0.85


def test_heavy_noise():
    assert score(scenes.walk(noise=20)) > 0.88


def test_dim_clip_is_judged_by_its_own_contrast():
    assert score(clips.exposed(scenes.walk(), np.full(40, 0.15))) > 0.9


def test_exposure_swings():
    clip = clips.exposed(scenes.walk(100))
    result = split(clip)
    assert clip.f_measure(result.masks) > 0.92
    assert np.abs(result.background - clip.frames.astype(int))[clip.labels == 0].mean() < 2.5


def test_fade_from_black():
    clip = clips.exposed(scenes.walk(60), np.linspace(0, 3, 60).clip(0, 1))
    assert clip[10:].f_measure(split(clip).masks[10:]) > 0.92


def test_lamp_that_lights_one_side():
    backgrounds = scenes.still(100)
    backgrounds[50:] *= np.linspace(0.5, 1.2, scenes.SHAPE[1])[:, None]
    assert score(scenes.film(backgrounds, scenes.crossing(100))) > 0.9


def test_shaking_camera():
    clip = clips.shaken(
        scenes.film(scenes.still(60, scenes.room(shape=(120, 160))), scenes.crossing(60))
    )
    result = split(clip)
    assert clip.f_measure(result.masks) > 0.9
    # The background shakes with the frames.
    assert np.abs(result.background - clip.frames.astype(int))[clip.labels == 0].mean() < 3


def test_camera_knocked_to_a_new_position():
    wide = scenes.room(shape=(96, 170))
    backgrounds = np.concatenate(
        [scenes.still(150, wide[:, :128]), scenes.still(150, wide[:, 42:])]
    )
    assert score(scenes.film(backgrounds, np.tile(scenes.crossing(50), 6))) > 0.9


def test_cut_to_another_scene():
    backgrounds = np.concatenate([scenes.still(40), scenes.still(40, scenes.room(7))])
    clip = scenes.film(backgrounds, np.tile(scenes.crossing(40), 2))
    result = split(clip)
    assert clip.f_measure(result.masks) > 0.92
    assert (result.background - backgrounds).std() < 1.5


def test_soft_shadow_is_background():
    positions = scenes.crossing(40)
    shade = np.array([ndimage.gaussian_filter(scenes.figure(p + 0.15) * 1.0, 3) for p in positions])
    clip = scenes.film(scenes.still(40) * (1 - 0.35 * shade[..., None]), positions)
    assert split(clip).masks[(shade > 0.5) & (clip.labels == 0)].mean() < 0.1


def test_object_that_fills_half_the_picture():
    positions = np.where(np.arange(60) // 10 == 3, 0.5, np.nan)
    assert score(scenes.film(scenes.still(60), positions, size=(0.6, 0.3))) > 0.95


def test_person_who_stands_for_longer_than_the_model_remembers():
    positions = np.concatenate([np.linspace(-0.1, 0.5, 30), np.full(470, 0.5)])
    clip = clips.exposed(scenes.film(scenes.still(500), positions), np.linspace(1.1, 0.7, 500))
    result = split(clip)
    assert clip[-50:].f_measure(result.masks[-50:]) > 0.92
    assert np.abs(result.background[-1] - 0.7 * scenes.room())[clip.labels[-1] > 0].mean() < 2


@pytest.mark.parametrize("stay", [70, 300])
def test_person_who_is_there_from_the_first_frame_leaves_no_ghost(stay):
    positions = np.concatenate([np.full(stay, 0.4), np.linspace(0.4, 1.3, 30)])
    clip = scenes.film(scenes.still(stay + 30), positions)
    result = split(clip)
    assert clip[-60:].f_measure(result.masks[-60:]) > 0.92
    assert not result.masks[-1].any()


def test_long_stay_of_an_object_that_differs_in_colour_alone():
    positions = np.minimum(np.linspace(-1.5, 6, 150), 0.5)
    masks = np.array([scenes.figure(position) for position in positions])
    frames = np.where(masks[..., None], (230, 80, 80), scenes.still(150))
    found = subtract_background(scenes.sensed(frames), rng=0).masks
    assert np.mean(found[masks]) > 0.95
    assert not found[0].any()


def test_woman_at_the_table_from_the_first_frame_is_not_the_scene(data):
    with open_clip(data / "video/person_384x216.mp4", lambda _: None) as clip:
        frames = np.array(list(clip.frames))
    result = subtract_background(frames[115:], rng=0)
    assert result.masks[0, 50:150, 212:237].mean() > 0.95
    assert np.abs(result.background[0] - frames[0].astype(int))[50:150, 212:237].mean() < 15


def test_plain_object_on_a_busy_wall_is_not_taken_for_the_scene():
    wall = np.where(scenes.texture(scenes.SHAPE, 1.3, 3)[..., None] > 0, [200.0] * 3, 60)
    positions = np.minimum(np.linspace(-1.5, 0.9, 100), 0.5)
    clip = scenes.film(scenes.still(100, wall), positions, colour=(70, 70, 70))
    assert np.abs(split(clip).background[-1] - wall)[clip.labels[-1] > 0].mean() < 10


def test_object_left_for_good_joins_the_scene(monkeypatch):
    monkeypatch.setattr(_learner, "_PATIENCE", 200)
    masks = split(scenes.film(scenes.still(600), np.where(np.arange(600) < 60, np.nan, 0.5))).masks
    assert masks[200].any()
    assert not masks[-1].any()


def test_large_frames_keep_their_detail():
    plate = scenes.room(shape=(401, 603))
    plate += 12 * np.random.default_rng(0).standard_normal((401, 603, 1))
    clip = scenes.film(scenes.still(16, plate), scenes.crossing(16))
    result = split(clip)
    assert clip.f_measure(result.masks) > 0.95
    assert (result.background - plate).std() < 2


@pytest.mark.parametrize(
    ("name", "least"),
    [
        ("highway", 0.95),
        ("office", 0.95),
        ("canoe", 0.95),
        ("cloud", 0.7),
        ("long_shadows", 0.8),
        ("waving_trees", 0.95),
    ],
)
def test_labelled_clips(data, name, least):
    assert score(clips.load(data, name)) >= least


def test_leaves_before_the_lens_bring_a_warning(data):
    with pytest.warns(UserWarning, match="most of the scene is covered"):
        split(clips.load(data, "foliage"))
