"""Tells from a file's first bytes what kind of file it is, and how its text is encoded.

It needs no numpy, so any command can use it.
"""

import codecs
import re

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_LEGACY = {0xDC00 + n: bytes([n]).decode("cp1252", "replace") for n in range(128, 256)}
PADDING = "\0\x1a"
"""What old programs and preallocated files leave after the text."""
HEAD_BYTES = 32_768

_RECORDINGS = {
    "edf": rb"0       [^\t\r\n]{160}|0       [^\t\r\n]*\Z|\xffBIOSEMI",
    "xdf": rb"XDF:",
    "gdf": rb"GDF \d",
    "fif": rb"\0\0\0\x64\0\0\0\x1f",
    "vhdr": rb"(\xef\xbb\xbf)?\s*([;#][^\n]*\n\s*)*Brain ?Vision .{0,30}Header File",
    "set": rb"MATLAB \d",
    "bci2000": rb"(BCI2000V= *\S+ +)?HeaderLen= *\d",
}
_OTHERS = {
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "a workbook or an archive. Save it as CSV, or unpack it",
    rb"\x1f\x8b|BZh\d|\xfd7zXZ|7z\xbc\xaf|\x28\xb5\x2f\xfd": "compressed. Unpack it first",
    rb"version https://git-lfs|/annex/objects/": "only a pointer to the data. Fetch the data",
    rb"(\xef\xbb\xbf)?Brain ?Vision .{0,30}Marker File": "a marker file. Give the .vhdr beside it",
    rb"(?i)\s*<(!doctype html|html)": "a web page. Download the recording itself",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_NUMBER = re.compile(r"[-+]?\d*\.?\d+(e[-+]?\d+)?|[0-9a-f]{6}", re.IGNORECASE)


def encoding_of(head: bytes) -> str:
    """Tell the encoding by a byte-order mark, or by UTF-16's zero bytes. The default is UTF-8."""
    for mark, name in _BYTE_ORDER_MARKS:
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


def binary_format(head: bytes) -> str | None:
    """The usual suffix of a format that marks itself."""
    if name := next((name for name, mark in _RECORDINGS.items() if re.match(mark, head)), None):
        return name
    if re.match(_RECORDINGS["vhdr"], decode(head[:400], encoding_of(head))[0].encode()):
        return "vhdr"
    # Some programs put other text in EDF's version field, but the header's sizes still agree.
    size, signals = (field.strip(b" \0") for field in (head[184:192], head[252:256]))
    agree = size.isdigit() and signals.isdigit() and int(size) == 256 * (int(signals) + 1)
    return "edf" if agree and b"\n" not in head[:256] else None


def is_binary(text: str) -> bool:
    """Tell whether decoded bytes are mostly not text. A table with junk after its rows is text."""
    text = re.sub("\0{32,}|\u00ff{32,}", "", text).rstrip(PADDING)
    if len(_CONTROL.findall(text)) <= len(text) / 50:
        return False
    return not _is_table(_CONTROL.split(text, 1)[0], 10)


def other_kind(head: bytes) -> str | None:
    """If this is a file that people mistake for a recording, say what it is and what to do."""
    return next((words for mark, words in _OTHERS.items() if re.match(mark, head)), None)


def is_recording(head: bytes) -> bool:
    """Tell whether a file may be a recording, and so must not be replaced."""
    if binary_format(head):
        return True
    text = decode(head, encoding_of(head))[0].lstrip()
    if text.startswith(("{", "<", "%PDF", "time_s,label,")):
        return False
    return text.startswith(("%OpenBCI", "%OBCI")) or _is_table(text, 4)


def _is_table(text: str, fewest: int) -> bool:
    """Tell whether most of the lines, and more than `fewest`, hold mostly numbers."""
    rows = [re.findall(r'[^\s,;|"]+', line) for line in text.split("\n") if line.strip()]
    numeric = sum(
        sum(map(bool, map(_NUMBER.fullmatch, row))) > max(len(row) / 2, 1) for row in rows
    )
    return numeric > max(len(rows) / 2, fewest)
