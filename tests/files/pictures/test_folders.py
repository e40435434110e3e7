import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

from corutv._files.pictures import folders
from corutv._files.pictures.images import write_image


def fill(folder, names):
    """Save pictures whose shade is their place in `names`."""
    for shade, name in enumerate(names):
        write_image(folder / name, np.full((6, 8), shade, np.uint8))


@pytest.mark.parametrize(
    "names",
    [
        ["1.png", "2.png", "10.png", "100.png"],
        ["f1.png", "F2.PNG", "f10.bmp", "f011.tif"],
        ["day1_9.png", "day1_10.png", "day2_1.png", "day10_1.png"],
        ["shot.png", "shot (2).png", "shot (3).png", "shot (10).png"],
        ["ant.png", "Bee.png", "cat.png"],
        ["10-00 am.png", "11-00 am.png", "12-00 pm.png"],
    ],
)
def test_natural_order(tmp_path, read_clip, names):
    fill(tmp_path, names)
    assert read_clip(tmp_path)[:, 0, 0].tolist() == list(range(len(names)))


def test_stray_files_are_skipped_and_named(tmp_path, read_clip, notes):
    fill(tmp_path, ["f1.png", "f2.png", "f3.png", "preview.png"])
    for name in ["notes.txt", "Thumbs.db", ".DS_Store", "._f1.png"]:
        (tmp_path / name).write_text("stray")
    (tmp_path / "old.png").mkdir()
    assert read_clip(tmp_path)[:, 0, 0].tolist() == [0, 1, 2]
    assert all(name in " ".join(notes) for name in ["notes.txt", "preview.png"])


@pytest.mark.parametrize(
    "names",
    [["in1.png", "in2.png", "gt1.png", "gt2.png"], ["1.png", "2.png", "1.bmp", "2.bmp"]],
)
def test_two_series_are_ambiguous(tmp_path, read_clip, names):
    fill(tmp_path, names)
    with pytest.raises(ValueError, match="more than one series"):
        read_clip(tmp_path)


@pytest.mark.parametrize("shape", [(6, 9), (8, 6)])
def test_a_frame_of_another_size_is_named(tmp_path, read_clip, shape):
    fill(tmp_path, ["1.png", "2.png", "4.png"])
    write_image(tmp_path / "3.png", np.zeros(shape, np.uint8))
    with pytest.raises(ValueError, match=rf"3\.png is {shape[1]}×{shape[0]} but 1\.png is 8×6"):
        read_clip(tmp_path)


def test_a_frame_stored_on_its_side_fits(tmp_path, picture, read_clip):
    write_image(tmp_path / "1.png", picture)
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(np.rot90(picture)).save(tmp_path / "2.png", exif=exif)
    assert_array_equal(read_clip(tmp_path), [picture, picture])


def test_grey_frames_among_coloured_ones(tmp_path, picture, read_clip):
    write_image(tmp_path / "1.png", picture[..., 0])
    write_image(tmp_path / "2.png", picture)
    assert_array_equal(read_clip(tmp_path), [picture[..., [0, 0, 0]], picture])


def test_odd_frames_in_a_long_folder(tmp_path, read_clip, notes):
    fill(tmp_path, [f"{index}.png" for index in range(70)])
    write_image(tmp_path / "1.png", np.ones((6, 8, 3), np.uint8))
    assert read_clip(tmp_path)[:, 0, 0].tolist() == list(range(70))
    assert "grey" in notes[-1]
    write_image(tmp_path / "1.png", np.ones((6, 9), np.uint8))
    with pytest.raises(ValueError, match=r"1\.png is 9×6"):
        read_clip(tmp_path)


@pytest.mark.parametrize("white", [1023, 4095, 65535])
def test_deep_frames_share_one_scale(tmp_path, picture, read_clip, white):
    clip = np.stack([picture // 16, picture, picture // 2])
    for index, frame in enumerate(clip):
        write_image(tmp_path / f"{index}.png", np.rint(frame * (white / 255)).astype(np.uint16))
    assert_array_equal(read_clip(tmp_path), clip, strict=True)


def test_a_stack_takes_the_greater_depth(tmp_path, picture):
    write_image(tmp_path / "a.png", picture)
    write_image(tmp_path / "b.png", picture * np.uint16(257))
    first, second = folders.read_stack(folders.pictures_in(tmp_path), print)
    assert_array_equal(first, second)


def test_a_stack_too_large_is_refused_from_its_headers(tmp_path):
    for index in range(6):
        (tmp_path / f"{index}.pgm").write_bytes(b"P5 10000 10000 255 ")
    with pytest.raises(ValueError, match="too large: it holds 600 million"):
        folders.read_stack(folders.pictures_in(tmp_path), print)


def test_a_folder_without_pictures_points_to_its_folders(tmp_path, read_clip):
    (tmp_path / "input").mkdir()
    with pytest.raises(ValueError, match=r"no pictures.*input"):
        read_clip(tmp_path)


@pytest.mark.parametrize("name", ["a.tif", "a.gif", "a.png"])
def test_an_image_of_many_pages_is_a_clip(tmp_path, frames, read_clip, name):
    first, *rest = map(Image.fromarray, frames)
    first.save(tmp_path / name, save_all=True, append_images=rest)
    assert_array_equal(read_clip(tmp_path / name), frames)
    first.save(tmp_path / name)
    with pytest.raises(ValueError, match="single picture"):
        read_clip(tmp_path / name)
