"""Tells a kind of file by its first bytes. It needs no numpy, so that any command can ask."""

import re

from edge_decoder.files.encodings import decode, encoding_of

HEAD_BYTES = 32_768

_RECORDINGS = {
    "edf": rb"0       [^\t\r\n]{160}|0       [^\t\r\n]*\Z|\xffBIOSEMI",
    "xdf": rb"XDF:",
    "gdf": rb"GDF \d",
    "fif": rb"\0\0\0\x64\0\0\0\x1f",
    "vhdr": rb"(\xef\xbb\xbf)?Brain ?Vision .{0,30}Header File",
    "set": rb"MATLAB \d",
}
_OTHERS = {
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "a workbook or an archive. Save it as CSV, or unpack it",
    rb"\x1f\x8b|BZh\d|\xfd7zXZ|7z\xbc\xaf|\x28\xb5\x2f\xfd": "compressed. Unpack it first",
    rb"version https://git-lfs|/annex/objects/": "only a pointer to the data. Fetch the data",
    rb"(\xef\xbb\xbf)?Brain ?Vision .{0,30}Marker File": "a marker file. Give the .vhdr beside it",
    rb"(?i)\s*<(!doctype html|html)": "a web page. Download the recording itself",
}
_NUMBER = re.compile(r"[-+]?\d*\.?\d+(e[-+]?\d+)?|[0-9a-f]{6}", re.IGNORECASE)


def binary_format(head: bytes) -> str | None:
    """The usual suffix of a format that marks itself."""
    return next((name for name, mark in _RECORDINGS.items() if re.match(mark, head)), None)


def other_kind(head: bytes) -> str | None:
    """What a file is that people mistake for a recording, and the remedy."""
    return next((words for mark, words in _OTHERS.items() if re.match(mark, head)), None)


def is_recording(head: bytes) -> bool:
    """Whether it may be one, and so must not be replaced."""
    if binary_format(head):
        return True
    text = decode(head, encoding_of(head))[0].lstrip()
    if text.startswith(("{", "<", "%PDF", "time_s,label,")):
        return False
    rows = [re.findall(r'[^\s,;|"]+', line) for line in text.split("\n") if line.strip()]
    numeric = sum(
        sum(map(bool, map(_NUMBER.fullmatch, row))) > max(len(row) / 2, 1) for row in rows
    )
    return text.startswith(("%OpenBCI", "%OBCI")) or numeric > max(len(rows) / 2, 4)
