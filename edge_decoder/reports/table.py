"""The report's spreadsheet, with a row for each treatment. New columns go at the end."""

import csv
import io
from collections.abc import Iterable

from msgspec.structs import astuple

from edge_decoder.files.saving import as_cell
from edge_decoder.patients.profiles import Entry, Figures, Profile
from edge_decoder.reports.places import treatments_up_to

COLUMNS = (
    *("patient", "run", "began", "protocol", "limbs", "speed_rpm", "range", "vibration", "minutes"),
    *("seconds", "attempts", "hits", "false_starts", "rest_s", "delay_s", "movements", "moved_s"),
    *("suppression", "usable", "lost_samples", "latency_s", "fault"),
    *("cues_to_try", "cued_hits", "cues_to_rest", "unasked_starts"),
    *("contingency", "contingency_low", "contingency_high"),
    *("treatment", "length_min", "time_limit_min", "moved_min"),
    *("range_percent", "vibration_percent", "hits_percent", "unasked_starts_percent"),
    *("contingency_points", "contingency_low_points", "contingency_high_points"),
    *("suppression_percent", "usable_percent", "latency_p99_ms", "date_doubtful", "remark"),
)
_NO_FIGURES = "No figures: its recording has not been analysed, or cannot be read."


def table_of(patient: Profile, entry: Entry) -> bytes:
    """Give the table of every treatment up to this one, from the profile alone."""
    rows = [_row(patient, *each) for each in enumerate(treatments_up_to(patient, entry), 1)]
    return encoded([COLUMNS, *([_cell(row.get(name)) for name in COLUMNS] for row in rows)])


def encoded(rows: Iterable[Iterable[object]]) -> bytes:
    """Write rows with a byte-order mark, without which spreadsheets misread accents."""
    out = io.StringIO()
    csv.writer(out).writerows(rows)
    return out.getvalue().encode("utf-8-sig")


def _row(patient: Profile, count: int, entry: Entry) -> dict[str, object]:
    tasks, *numbers, _ = astuple(entry.limits)
    about = (patient.name, entry.number, entry.began, entry.title, " ".join(tasks), *numbers)
    return {
        **dict(zip(COLUMNS[:9], about, strict=False)),
        "treatment": count,
        "time_limit_min": entry.limits.minutes,
        "range_percent": _percent(entry.limits.range),
        "vibration_percent": _percent(entry.limits.vibration),
        "date_doubtful": "yes" if entry.date_doubtful else "no",
        **(_figures(entry.figures) if entry.figures else {"remark": _NO_FIGURES}),
    }


def _figures(figures: Figures) -> dict[str, object]:
    latency_s = figures.latency_s
    row: dict[str, object] = {
        **{name: getattr(figures, name) for name in Figures.__struct_fields__},
        "length_min": round(figures.seconds / 60, 2),
        "moved_min": round(figures.moved_s / 60, 2),
        "hits_percent": _percent(figures.hits / figures.attempts) if figures.attempts else None,
        "suppression_percent": _percent(figures.suppression),
        "usable_percent": _percent(figures.usable),
        "latency_p99_ms": None if latency_s is None else round(1000 * latency_s, 1),
    }
    if (cues := figures.cues) and cues.measured:
        row |= {"cues_to_try": cues.attempts, "cued_hits": cues.hits}
        row |= {"cues_to_rest": cues.rests, "unasked_starts": cues.unasked}
        row["unasked_starts_percent"] = _percent(cues.unasked_share)
        for end, share in zip(
            ("", "_low", "_high"), (cues.contingency, *cues.interval), strict=True
        ):
            row |= {f"contingency{end}": share, f"contingency{end}_points": _percent(share)}
    return row


def _percent(share: float | None) -> float | None:
    return None if share is None else round(100.0 * share, 1)


def _cell(value: object) -> object:
    if isinstance(value, str):
        return as_cell(value)
    return round(value, 4) if isinstance(value, float) else value
