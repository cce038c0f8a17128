"""Reads the lines that `run` prints while it is armed."""

import re

_STILL = re.compile(r"(pedal|hand) off( +\d+%)?(  the start button releases the hand)?$")
_CUE = re.compile(r"^ *[\d.]+ s  ([A-Z-]*)", re.MULTILINE)


def has_been_still(output: str) -> bool:
    """Whether any whole line shows that the last output is off, with no pause or other remark."""
    return any(map(_STILL.search, output.split("\n")[:-1]))


def is_still(output: str) -> bool:
    return bool(_STILL.search(output.rstrip("\n").rpartition("\n")[2]))


def shown_cue(output: str) -> str:
    """Give the newest line's cue, as a kind or a class in capitals. Empty if there is none."""
    cues: list[str] = _CUE.findall(output.rpartition("\n")[0])
    return cues[-1] if cues else ""
