"""The report's spreadsheet, with a row for each treatment. New columns go at the end."""

import csv
import io

from msgspec.structs import astuple

from edge_decoder.files.saving import as_cell
from edge_decoder.patients.profiles import Entry, Figures, Profile
from edge_decoder.therapy.contingency import CueCounts

_ABOUT = ("patient", "run", "began", "protocol")
_LIMITS = ("limbs", "speed_rpm", "range", "vibration", "minutes")
_FIGURES = tuple(name for name in Figures.__struct_fields__ if name != "cues")
_CUES = ("cues_to_try", "cued_hits", "cues_to_rest", "unasked_starts")
_CONTINGENCY = ("contingency", "contingency_low", "contingency_high")


def table_of(patient: Profile, treatments: list[Entry]) -> bytes:
    """With a byte-order mark, without which spreadsheets misread accents."""
    out = io.StringIO()
    table = csv.writer(out)
    table.writerow((*_ABOUT, *_LIMITS, *_FIGURES, *_CUES, *_CONTINGENCY))
    for entry in treatments:
        assert entry.figures
        tasks, *numbers = astuple(entry.limits)
        about = (patient.name, entry.number, entry.began, entry.title, " ".join(tasks))
        figures = (getattr(entry.figures, name) for name in _FIGURES)
        table.writerow(map(_cell, (*about, *numbers, *figures, *_cued(entry.figures.cues))))
    return out.getvalue().encode("utf-8-sig")


def _cued(cues: CueCounts | None) -> tuple[float | None, ...]:
    if not cues:
        return (None,) * len(_CUES + _CONTINGENCY)
    return (cues.attempts, cues.hits, cues.rests, cues.unasked, cues.contingency, *cues.interval)


def _cell(value: object) -> object:
    if isinstance(value, str):
        return as_cell(value)
    return round(value, 4) if isinstance(value, float) else value
