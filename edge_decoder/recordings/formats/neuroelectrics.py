"""Neuroelectrics' .easy files, which have no header. A .info file may lie beside them.

A row holds the EEG in nanovolts, perhaps three accelerations, perhaps one further sensor, a marker,
and the Unix time in milliseconds.
"""

import re
from dataclasses import replace

import numpy as np

from edge_decoder.errors import InputError
from edge_decoder.files.saving import read_text
from edge_decoder.recordings.formats.counters import steady_step
from edge_decoder.recordings.formats.table_head import TableHead
from edge_decoder.recordings.formats.text_file import TextFile
from edge_decoder.recordings.hints import Hints

_CHANNEL_COUNTS = (8, 20, 32, 64)
_SENSOR_COUNTS = (0, 1, 3, 4)
_STEP_MS = 2
_LEAST_NV = 1000  # A signal that varies by less is not in nanovolts.


def is_neuroelectrics(text: TextFile, head: TableHead) -> bool:
    if head.header or head.width < 3 or len(head.numeric) < head.width:
        return False
    numbers = head.numbers(head.numeric)
    if not len(numbers) or not 1e11 < np.nanmax(numbers[:, -1], initial=0) < 1e13:
        return False
    if text.path.suffix.lower() == ".easy":
        return True
    known = np.nan_to_num(numbers)
    return bool(
        round(steady_step(numbers[:, -1]) or 0) == _STEP_MS
        and _usual_count(head)
        and np.all(known == np.round(known))
        and np.median(np.std(known[:, :8], axis=0)) > _LEAST_NV
    )


def with_header(text: TextFile, head: TableHead, hints: Hints, warnings: list[str]) -> TableHead:
    """Give the table the header that it lacks, so that it can be read as any other."""
    path = text.path.with_suffix(".info")
    info = read_text(path, "info file", 1_000_000, "replace") if path.is_file() else ""
    montage = re.findall(r"(?m)^[ \t]*Channel \d+:[ \t]*(\S*)", info)
    total = re.search(r"Total number of channels:\s*(\d{1,4})", info)
    count = _usual_count(head)
    if stated := max(len(montage), int(total[1]) if total else 0):
        # The further sensor can be counted and named as a channel.
        count = count if count and stated - count == 1 else stated
        if not 0 <= head.width - 2 - count <= max(_SENSOR_COUNTS):
            raise InputError(
                f"{path} states {stated} channels, which does not fit the {head.width} columns "
                f"of {text.path}. Put the right .info file beside it, or remove this one."
            )
    count = count or len(hints.names or ())
    if not 0 < count <= head.width - 2:
        raise InputError(
            f"{text.path} does not say how many of its first {head.width - 2} columns are EEG. "
            "Put its .info file beside it, or name those with --names."
        )
    unit = re.search(r"EEG units:\s*(\S+)", info)
    if not unit and not hints.unit:
        warnings.append("it states no unit, so Neuroelectrics' nV is taken; if not, give --unit")
    names = [*montage, *[""] * count][:count] if len(montage) >= count else [""] * count
    rate = re.search(r"(?m)^EEG sampling rate:.*", info)
    return replace(
        head,
        header=[*names, *["aux"] * (head.width - 2 - count), "marker", "time (ms)"],
        units=[unit[1] if unit else "" if hints.unit else "nV"] * count,
        above=rate[0] if rate else "",
    )


def _usual_count(head: TableHead) -> int:
    return next((n for n in _CHANNEL_COUNTS if head.width - 2 - n in _SENSOR_COUNTS), 0)
