"""Checks an XDF file's chunks before pyxdf, which trusts every size in them, is given the file."""

import io
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, BinaryIO
from xml.etree import ElementTree

from edge_decoder.recordings.formats import limits

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

_HEADER, _SAMPLES, _OFFSET, _FOOTER = 2, 3, 4, 6
_LEAST_BYTES = {"string": 2, "int8": 1, "int16": 2, "int32": 4, "int64": 8}
_LEAST_BYTES |= {"float32": 4, "double64": 8}


@dataclass
class XdfStream:
    """Holds what an XDF file's header says of one stream, and how many samples it has."""

    number: int
    name: str
    type: str
    channels: int
    rate_hz: float
    format: str
    described: list[dict[str, str]]
    """Each channel's label, unit and type, if the header has them."""
    samples: int = 0


def check_chunks(file: BinaryIO) -> tuple[list[XdfStream], int, str]:
    """The streams; how many bytes are sound; and what is wrong after those, if anything."""
    size, at = os.fstat(file.fileno()).st_size, 4
    streams: dict[int, XdfStream] = {}
    while at < size:
        file.seek(at)
        try:
            length = _count(file)
            end = file.tell() + length
            if length < 2 or end > size:
                raise ValueError("a chunk is cut short, or its size is wrong")
            tag = int.from_bytes(file.read(2), "little")
            if tag in (_HEADER, _SAMPLES, _OFFSET, _FOOTER):
                _check(file, tag, end, streams)
        except (ValueError, ElementTree.ParseError) as error:
            return list(streams.values()), at, str(error)
        at = end
    return list(streams.values()), size, ""


def _count(file: BinaryIO) -> int:
    width = file.read(1)
    if width not in (b"\1", b"\4", b"\x08"):
        raise ValueError("a chunk has no valid size")
    return int.from_bytes(file.read(width[0]), "little")


def _check(file: BinaryIO, tag: int, end: int, streams: dict[int, XdfStream]) -> None:
    number = int.from_bytes(file.read(4), "little")
    left = end - file.tell()
    if left < 0 or (tag == _OFFSET and left != 16) or (tag == _HEADER) == (number in streams):
        raise ValueError("a chunk is malformed")
    if tag == _HEADER:
        if left > limits.HEADER_BYTES:
            raise ValueError("a stream's header is larger than 16 MB")
        streams[number] = _stream(number, file.read(left).decode(errors="replace"))
    elif tag == _SAMPLES:
        stream, count = streams[number], _count(file)
        least, left = 1 + stream.channels * _LEAST_BYTES[stream.format], end - file.tell()
        if count * least > left or (stream.format != "string" and count * (least + 8) < left):
            raise ValueError(f"a chunk claims {count} samples, which does not fit its size")
        stream.samples += count


def _stream(number: int, xml: str) -> XdfStream:
    info = ElementTree.fromstring(xml)
    name, kind, channels, rate, format = (
        (info.findtext(tag) or "").strip()
        for tag in ("name", "type", "channel_count", "nominal_srate", "channel_format")
    )
    if format not in _LEAST_BYTES or not channels.isdigit():
        raise ValueError(f"the stream {name[:40]} has no valid format or channel count")
    described = [
        {part.tag: (part.text or "").strip() for part in channel}
        for channel in info.findall("desc/channels/channel")
    ]
    return XdfStream(number, name, kind, int(channels), float(rate), format, described)


class FilePrefix(io.RawIOBase):
    """Presents the first bytes of a file as if they were all of it."""

    def __init__(self, file: BinaryIO, size: int) -> None:
        self._file, self._size, self._at = file, size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._at = offset + (0, self._at, self._size)[whence]
        return self._at

    def readinto(self, buffer: "WriteableBuffer") -> int:
        view = memoryview(buffer)
        wanted = max(min(len(view), self._size - self._at), 0)
        data = os.pread(self._file.fileno(), wanted, self._at)
        view[: len(data)] = data
        self._at += len(data)
        return len(data)
