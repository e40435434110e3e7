import socket
import wave
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from corutv._files.pictures.encoder import VideoWriter
from corutv._files.pictures.sources import open_clip


def distance(a, b):
    assert a.shape == b.shape
    return np.abs(a.astype(int) - b).mean()


@pytest.mark.parametrize("name", ["a.mp4", "A.AVI", "a.mkv", "a.mov", "a.ts", "12:30 100%d é.mp4"])
def test_containers(tmp_path, monkeypatch, frames, save_video, read_clip, notes, name):
    save_video(tmp_path / name, frames)
    monkeypatch.chdir(tmp_path)
    assert distance(read_clip(Path(name)), frames) < 4
    assert not notes


@pytest.mark.parametrize("mirror", [False, True])
@pytest.mark.parametrize("degrees", [0, 90, 180, 270])
def test_rotation(tmp_path, frames, save_video, read_clip, degrees, mirror):
    def rotate(stream):
        stream.set_display_rotation(degrees, hflip=mirror)

    upright = np.rot90(frames, degrees // 90, (1, 2))[:, :, :: -1 if mirror else 1]
    assert distance(read_clip(save_video(tmp_path / "a.mp4", frames, prepare=rotate)), upright) < 4


def test_grey_video_of_12_bits(tmp_path, frames, save_video, read_clip):
    grey = frames[..., 1]
    deep = np.rint(grey * (4095 / 255)).astype(np.uint16)
    assert_array_equal(read_clip(save_video(tmp_path / "a.mkv", deep, "ffv1", "gray16le")), grey)


def claim(path, count):
    """Change the frame count in an AVI's stream header."""
    contents = bytearray(path.read_bytes())
    place = contents.index(b"strh") + 40
    contents[place : place + 4] = count.to_bytes(4, "little")
    path.write_bytes(contents)


def test_headers_that_lie(tmp_path, frames, save_video, read_clip, notes):
    path = save_video(tmp_path / "a.avi", frames)
    for count in (5, 31):
        claim(path, count)
        assert len(read_clip(path)) == 30
        assert notes[-1] == f"the video holds 30 frames, though its header says {count}"
    claim(path, 9_000_000)
    with pytest.warns(UserWarning, match="holds 30 frames"):
        assert len(read_clip(path)) == 30


@pytest.mark.parametrize("kept", [0.02, 0.5, 0.9])
@pytest.mark.parametrize(
    ("name", "options"),
    [("a.avi", {}), ("a.mkv", {}), ("a.mp4", {}), ("a.mp4", {"movflags": "faststart"})],
)
def test_truncated(tmp_path, frames, save_video, read_clip, name, options, kept):
    path = save_video(tmp_path / name, frames, options=options)
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(ValueError, match=r"truncated|damaged"):
        read_clip(path)


@pytest.mark.parametrize(
    ("name", "codec"), [("a.ts", "mpeg4"), ("a.flv", "flv"), ("a.wmv", "wmv2")]
)
@pytest.mark.filterwarnings("ignore:.*within a packet")
def test_streams_that_break_off(tmp_path, frames, save_video, read_clip, name, codec):
    noise = np.random.default_rng(0).integers(0, 256, frames.shape, dtype=np.uint8)
    path = save_video(tmp_path / name, noise, codec)
    assert len(read_clip(path)) == 30
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2 + 999])
    with pytest.raises(ValueError, match="truncated"):
        read_clip(path)


def test_damage_within_is_patched_with_a_warning(tmp_path, frames, save_video, read_clip):
    noise = np.random.default_rng(0).integers(0, 256, frames.shape, dtype=np.uint8)
    path = save_video(tmp_path / "a.mp4", noise)
    contents = bytearray(path.read_bytes())
    contents[len(contents) // 4 : len(contents) // 4 + 200] = bytes(200)
    path.write_bytes(contents)
    with pytest.warns(UserWarning, match="damaged frames were patched"):
        assert len(read_clip(path)) == 30


@pytest.mark.parametrize(
    ("name", "contents", "message"),
    [
        ("a.mp4", b"", "is empty"),
        ("a.mp4", b"just words\n" * 99, "not a video"),
        ("a.txt", b"just words\n" * 999, "no video"),
        ("a.y4m", b"YUV4MPEG2 W9000 H9000 F25:1 C420\nFRAME\n", "too large: 9000×9000"),
        ("a.y4m", b"YUV4MPEG2 W64 H48 F25:1 C420\n", "none of its frames"),
    ],
)
def test_unusable_files(tmp_path, read_clip, name, contents, message):
    (tmp_path / name).write_bytes(contents)
    with pytest.raises(ValueError, match=message):
        read_clip(tmp_path / name)


def test_sound_alone(tmp_path, read_clip):
    with wave.open(str(tmp_path / "a.wav"), "wb") as sound:
        sound.setparams((1, 2, 8000, 0, "NONE", ""))
        sound.writeframes(bytes(1600))
    with pytest.raises(ValueError, match="holds no video"):
        read_clip(tmp_path / "a.wav")


def test_a_change_of_size(tmp_path, frames, save_video, read_clip):
    parts = []
    for clip in (frames, frames[:, :32]):
        parts.append(save_video(tmp_path / "a.mjpeg", clip, "mjpeg", "yuvj420p").read_bytes())
    (tmp_path / "a.mjpeg").write_bytes(b"".join(parts))
    with pytest.raises(ValueError, match="changes size at frame 31, from 64×48 to 64×32"):
        read_clip(tmp_path / "a.mjpeg")


def test_nothing_is_fetched(tmp_path, read_clip):
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"http://127.0.0.1:{server.getsockname()[1]}/a.ts"
        with pytest.raises(ValueError, match="only local files"):
            read_clip(Path(url))
        lines = ["#EXTM3U", "#EXT-X-TARGETDURATION:1", "#EXTINF:1,", url, "#EXT-X-ENDLIST"]
        (tmp_path / "a.m3u8").write_text("\n".join(lines))
        with pytest.raises(ValueError, match="not a video"):
            read_clip(tmp_path / "a.m3u8")
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.mark.parametrize("rate", [Fraction(25, 2), Fraction(30000, 1001), Fraction(1, 10)])
def test_written_video_keeps_rate_aspect_and_colour(tmp_path, frames, rate):
    with VideoWriter(tmp_path / "a.mp4", rate, Fraction(16, 11)) as writer:
        for frame in frames:
            writer.write(frame)
    with open_clip(tmp_path / "a.mp4", print) as clip:
        assert (clip.rate, clip.pixel_aspect) == (rate, Fraction(16, 11))
        assert distance(np.stack(list(clip.frames)), frames) < 3


def test_odd_sides_gain_a_line(tmp_path, frames, read_clip):
    odd = frames[:, :47, :63, 0]
    with VideoWriter(tmp_path / "a.mp4", Fraction(25)) as writer:
        for frame in odd:
            writer.write(frame)
    written = read_clip(tmp_path / "a.mp4")
    assert written.shape == (30, 48, 64, 3)
    assert distance(written[:, :47, :63, 0], odd) < 2


@pytest.mark.parametrize(("name", "codec"), [("a.y4m", "rawvideo"), ("a.ogv", "libvpx")])
def test_other_streams_cut_within_a_packet(tmp_path, frames, save_video, read_clip, name, codec):
    clip = np.tile(frames, (3, 1, 1, 1))
    path = save_video(tmp_path / name, clip, codec, prepare=lambda stream: stream.options.clear())
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.warns(UserWarning, match="truncated within a packet"):
        read_clip(path)


@pytest.mark.parametrize("lost", [1, 100, 192 * 3 + 50, 192 * 40 + 7])
def test_a_camcorder_stream_cut_within_a_packet(tmp_path, frames, save_video, read_clip, lost):
    path = save_video(tmp_path / "a.m2ts", frames)
    assert len(read_clip(path)) == 30
    path.write_bytes(path.read_bytes()[:-lost])
    with pytest.warns(UserWarning, match="truncated within a packet"):
        assert len(read_clip(path)) > 10


@pytest.mark.parametrize(
    ("name", "codec", "layout"),
    [
        ("a.mpg", "mpeg1video", "yuv420p"),
        ("a.vob", "mpeg2video", "yuv420p"),
        ("a.mjpeg", "mjpeg", "yuvj420p"),
        ("a.mxf", "mpeg2video", "yuv420p"),
    ],
)
def test_recordings_cut_short(tmp_path, read_clip, name, codec, layout):
    with av.open(path := tmp_path / name, "w") as container:
        stream = container.add_stream(codec, 25, width=64, height=48, pix_fmt=layout)
        for frame in np.random.default_rng(0).integers(0, 256, (30, 48, 64, 3), dtype=np.uint8):
            container.mux(stream.encode(av.VideoFrame.from_ndarray(frame, format="rgb24")))
        container.mux(stream.encode())
    whole = path.read_bytes()
    path.write_bytes(whole + bytes(20))
    assert len(read_clip(path)) == 30
    for kept in (0.5, 0.6, 0.7):
        path.write_bytes(whole[: int(kept * len(whole)) + 999])
        with pytest.warns(UserWarning, match="truncated within a packet|patched") as caught:
            assert 5 < len(read_clip(path)) < 30
        assert "truncated" in str(caught[0].message)
