"""Tells how a text file is encoded."""

import codecs

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_LEGACY = {0xDC00 + n: bytes([n]).decode("cp1252", "replace") for n in range(128, 256)}
PADDING = "\0\x1a"
"""What old programs and preallocated files leave after the text."""


def encoding_of(head: bytes) -> str:
    """By the byte-order mark, or by the zero bytes of unmarked UTF-16. Otherwise UTF-8."""
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    pairs = min(len(head), 64) // 2
    even, odd = (head[first : 2 * pairs : 2].count(0) for first in (0, 1))
    if max(even, odd) > 0.7 * pairs and min(even, odd) < 0.1 * pairs:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def decode(data: bytes, encoding: str) -> tuple[str, bool]:
    """The text, with plain line ends; and whether any had to be taken as Windows-1252."""
    try:
        text, legacy = data.decode(encoding), False
    except UnicodeDecodeError as error:
        legacy = encoding == "utf-8" and error.reason != "unexpected end of data"
        text = data.decode(encoding, "surrogateescape" if legacy else "replace").translate(_LEGACY)
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n"), legacy
