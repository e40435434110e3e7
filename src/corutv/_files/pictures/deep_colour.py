"""Colour images of 16 bits a channel, through FFmpeg's codecs. Pillow would keep only 8."""

from pathlib import Path

from PIL import ImageFile

from corutv._typing import Array

# Each format's FFmpeg codec, and the byte order that it writes.
_CODECS = {"PNG": ("png", "rgb48be"), "TIFF": ("tiff", "rgb48le"), "PPM": ("ppm", "rgb48be")}


def is_deep(image: ImageFile.ImageFile) -> bool:
    """Say whether an image, not yet loaded, is a single picture in 16-bit colour."""
    if image.mode not in ("RGB", "RGBA") or image.format not in _CODECS or not image.tile:
        return False
    decoder, _, _, arguments = image.tile[0]
    if image.format == "PPM":
        return decoder == "ppm" and isinstance(arguments, tuple) and arguments[-1] > 255
    return ";16" in str(arguments) and not getattr(image, "is_animated", False)


def read(path: Path, kind: str, alpha: bool) -> Array:
    """Return uint16 RGB pixels, with a fourth channel if there is `alpha`."""
    import av

    decoder = av.CodecContext.create(_CODECS[kind][0], "r")
    assert isinstance(decoder, av.VideoCodecContext)
    try:
        frame, *_ = decoder.decode(av.Packet(path.read_bytes())) + decoder.decode(None)
    except av.FFmpegError as error:
        raise OSError(error.strerror) from error
    return frame.to_ndarray(format="rgba64le" if alpha else "rgb48le")


def encode(kind: str, pixels: Array) -> bytes:
    """Return the file for uint16 RGB pixels."""
    import av

    codec, layout = _CODECS[kind]
    encoder = av.CodecContext.create(codec, "w")
    assert isinstance(encoder, av.VideoCodecContext)
    encoder.height, encoder.width = pixels.shape[:2]
    encoder.pix_fmt = layout
    frame = av.VideoFrame.from_ndarray(pixels, format=layout)
    return b"".join(map(bytes, encoder.encode(frame) + encoder.encode(None)))
