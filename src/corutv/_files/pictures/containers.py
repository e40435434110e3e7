"""Whether a video file is all there.

FFmpeg plays what it can of a cut-off file, and the frame counts of sound files are often wrong.
The byte counts of the container's outermost chunks tell the two apart, before any decoding.
"""

import warnings
from pathlib import Path
from typing import BinaryIO

_MP4_BOXES = {b"ftyp", b"moov", b"mdat", b"moof", b"free", b"wide", b"skip", b"styp", b"sidx"}
_MATROSKA_ELEMENTS = {b"\x1a\x45\xdf\xa3", b"\x18\x53\x80\x67"}
_MXF_KEY = b"\x06\x0e\x2b\x34"
_ASF_OBJECTS = (b"\x30\x26\xb2\x75", b"\x36\x26\xb2\x75")
# The size of an MPEG-TS packet and the place of its sync byte: plain, M2TS, and with parity bytes.
_TS_PACKETS, _TS_SYNC = {188: 0, 192: 4, 204: 0}, b"\x47"
_PS_PACK, _JPEG_START, _JPEG_END = b"\0\0\1\xba", b"\xff\xd8\xff", b"\xff\xd9"
_TAIL_BYTES = 2**17  # Twice the longest packet of MPEG-PS.


def check_whole(path: Path) -> bool:
    """Refuse an AVI, MP4, QuickTime, Matroska, WebM or MPEG-TS file that ends within a chunk.

    Recorders leave M2TS, MPEG-PS, MJPEG, MXF, Ogg and ASF that way, so those get a warning. False
    means one of the first four, whose last frames are forgiven.
    """
    size, end = path.stat().st_size, 0
    with path.open("rb") as file:
        head = file.read(5 * max(_TS_PACKETS))
        last = file.seek(max(size - _TAIL_BYTES, 0))
        tail = file.read()
        if head.startswith(_PS_PACK):  # Its packs are small and many, so only the last is walked.
            end = last + tail.rfind(_PS_PACK) if _PS_PACK in tail else size
        while end < size and (length := _chunk_length(file, end)):
            end += length
    packet = next((n for n, at in _TS_PACKETS.items() if head[at::n][:5] == 5 * _TS_SYNC), None)
    end = size + -size % packet if packet else end
    if head.startswith(_JPEG_START):
        end = size + (not tail.rstrip(b"\0\xff\r\n").endswith(_JPEG_END))
    forgiven = packet in (192, 204) or head.startswith((_PS_PACK, _JPEG_START, _MXF_KEY))
    if end > size and (forgiven or head.startswith((b"OggS", _ASF_OBJECTS[0]))):
        warnings.warn(f"{path} is truncated within a packet: its end is missing", stacklevel=2)
    elif end > size:
        raise ValueError(f"{path} is truncated: it has {size:,} of at least {end:,} bytes")
    return end <= size or not forgiven


def _chunk_length(file: BinaryIO, start: int) -> int:
    """Return 0 for another format, and for a live recording, which leaves its length open."""
    file.seek(start)
    head = file.read(27).ljust(27, b"\0")
    if head[:4] == b"OggS":
        return 27 + head[26] + sum(file.read(head[26]))
    if head[:4] == _PS_PACK:  # MPEG-2 marks its longer header with the bits 01.
        return 14 + head[13] % 8 if head[4] >> 6 == 1 else 12
    if head[:3] == _PS_PACK[:3] and head[:4] > _PS_PACK:
        return 6 + int.from_bytes(head[4:6])
    if head[:4] == _MXF_KEY:  # A key of 16 bytes, then a length, or the count of its bytes.
        width = max(head[16] - 128, 0)
        return 17 + width + (int.from_bytes(head[17 : 17 + width]) if width else head[16])
    if head[:4] in _ASF_OBJECTS:
        return int.from_bytes(head[16:24], "little")
    if head[:4] == b"RIFF":
        length = int.from_bytes(head[4:8], "little")
        return 0 if length in (0, 2**32 - 1) else 8 + length
    if head[4:8] in _MP4_BOXES:
        length = int.from_bytes(head[:4])
        return int.from_bytes(head[8:16]) if length == 1 else length
    if head[:4] in _MATROSKA_ELEMENTS and head[4]:
        width = 9 - head[4].bit_length()
        unknown = 2 ** (7 * width) - 1
        length = int.from_bytes(head[4 : 4 + width]) & unknown
        return 0 if length == unknown else 4 + width + length
    return 0
