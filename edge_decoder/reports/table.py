"""The report's spreadsheet, with a row for each treatment. New columns go at the end."""

import csv
import io
from collections.abc import Iterable

from msgspec.structs import astuple

from edge_decoder.files.saving import as_cell
from edge_decoder.patients.profiles import Entry, Figures, Limits, Profile
from edge_decoder.reports.places import treatments_up_to
from edge_decoder.reports.settings import SIDES, driving_hemisphere, trained_hands, training_of
from edge_decoder.therapy.moved_by import MovedBy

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
    *("moved_by", "ended_by", "warm_up_min", "cool_down_min"),
    *("spasms", "spasm_wait_s", "resumed_rpm", "own_turns", "own_min", "own_cues"),
    *("may_lead", "spasms_to_end", "warm_up_limit_min", "cool_down_limit_min"),
    *(f"{side}_hand_{n}" for side in SIDES for n in ("direction", "rest_percent", "range_percent")),
    *("affected_side", "lesion_side", "driving_hemisphere", "driving_electrodes", "left_out"),
    *(f"{each}_hemisphere_suppression_percent" for each in (*SIDES, "injured", "other")),
)
_OF_INTENT = (
    *("attempts", "hits", "false_starts", "rest_s", "delay_s", "latency_s", "hits_percent"),
    "latency_p99_ms",
)
_OF_THE_SIGNAL = ("usable", "usable_percent", "lost_samples")
NONE_LEFT_OUT = "none"
_WARM_UP_ONLY = "It got no further than its warm-up."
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
        **(_measured(entry, entry.figures) if entry.figures else {"remark": _NO_FIGURES}),
        "moved_by": entry.timed_by or entry.moved_by or MovedBy.INTENT,
        **_training(entry.limits),
        **_head(entry),
    }


def _measured(entry: Entry, figures: Figures) -> dict[str, object]:
    """Leave out the zeros that are stored only because release 0.1.0 needs a number."""
    row = _figures(figures)
    if not figures.seconds:
        row["remark"] = _WARM_UP_ONLY
    if entry.timed_by or not figures.seconds:
        row |= dict.fromkeys(_OF_INTENT)
    if not entry.has_signal_figures:
        row |= dict.fromkeys(_OF_THE_SIGNAL)
    lesion_side = entry.particulars.lesion_side if entry.particulars else None
    shares = (figures.left_suppression, figures.right_suppression)
    for side, share in zip(SIDES, shares, strict=True):
        names = [side, "injured" if side == lesion_side else "other"] if lesion_side else [side]
        row |= {f"{name}_hemisphere_suppression_percent": _percent(share) for name in names}
    return row


def _training(limits: Limits) -> dict[str, object]:
    training, hands = training_of(limits), trained_hands(limits)
    row: dict[str, object] = {
        "may_lead": "yes" if training.may_lead else "no",
        "spasms_to_end": training.spasms_to_end,
        "warm_up_limit_min": training.warm_up_min,
        "cool_down_limit_min": training.cool_down_min,
    }
    for side, hand in hands.items():
        row[f"{side}_hand_direction"] = hand.direction
        row[f"{side}_hand_rest_percent"] = _percent(hand.rest)
        row[f"{side}_hand_range_percent"] = _percent(hand.range)
    if hands and hands.keys() <= training.hands.keys():
        row["range_percent"] = None  # no hand moved by it
    return row


def _head(entry: Entry) -> dict[str, object]:
    row: dict[str, object] = {
        "driving_hemisphere": driving_hemisphere(entry),
        "driving_electrodes": " ".join(entry.driving_electrodes),
    }
    if about := entry.particulars:
        row |= {"affected_side": about.affected_side, "lesion_side": about.lesion_side}
        row["left_out"] = " ".join(about.left_out) or NONE_LEFT_OUT
    return row


def _figures(figures: Figures) -> dict[str, object]:
    latency_s = figures.latency_s
    row: dict[str, object] = {
        **{name: getattr(figures, name) for name in Figures.__struct_fields__},
        "length_min": _minutes(figures.seconds),
        "moved_min": _minutes(figures.moved_s),
        "warm_up_min": _minutes(figures.warm_up_s),
        "cool_down_min": _minutes(figures.cool_down_s),
        "own_min": _minutes(figures.own_s),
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


def _minutes(time_s: float | None) -> float | None:
    return None if time_s is None else round(time_s / 60, 2)


def _percent(share: float | None) -> float | None:
    return None if share is None else round(100.0 * share, 1)


def _cell(value: object) -> object:
    if isinstance(value, str):
        return as_cell(value)
    return round(value, 4) if isinstance(value, float) else value
