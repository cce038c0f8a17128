"""Reads a treatment's row of the spreadsheet back, for a profile that is rebuilt.

A table of release 0.1.0 lacks the later columns. A row that makes no sense raises LookupError,
TypeError or ValueError.
"""

from collections.abc import Mapping

import msgspec
from msgspec.structs import replace

from edge_decoder.patients.needs import HandTraining, Particulars, Training
from edge_decoder.patients.profiles import Figures, Limits
from edge_decoder.reports.settings import SIDES, plain_hand
from edge_decoder.reports.table import NONE_LEFT_OUT
from edge_decoder.therapy.contingency import CueCounts

Row = Mapping[str, str]
"""By each column's name, its cell. Empty cells are left out."""

_CUE_COLUMNS = ("cues_to_try", "cued_hits", "cues_to_rest", "unasked_starts")
_IF_EMPTY = {
    **dict.fromkeys(("attempts", "hits", "false_starts", "rest_s", "usable", "lost_samples"), 0),
    **dict.fromkeys(("delay_s", "suppression", "latency_s", "fault")),
}
_IN_OTHER_UNITS = {
    **{f"{name}_s": (f"{name}_min", 60.0) for name in ("warm_up", "cool_down", "own")},
    **{f"{side}_suppression": (f"{side}_hemisphere_suppression_percent", 0.01) for side in SIDES},
}


def limits_in(row: Row) -> Limits:
    sizes = {name: row[name] for name in ("speed_rpm", "range", "vibration", "minutes")}
    limits = msgspec.convert(sizes | {"tasks": row["limbs"].split()}, Limits, strict=False)
    hands = {side: _hand_in(row, side) for side in SIDES if f"{side}_hand_direction" in row}
    plain = replace(plain_hand(limits), range=round(limits.range, 3))
    stored = {
        "may_lead": row.get("may_lead") == "yes",
        "spasms_to_end": row.get("spasms_to_end", 0),
        "warm_up_min": row.get("warm_up_limit_min", 0),
        "cool_down_min": row.get("cool_down_limit_min", 0),
        "hands": {side: hand for side, hand in hands.items() if hand != plain},
    }
    training = msgspec.convert(stored, Training, strict=False)
    return limits if training == Training() else replace(limits, training=training)


def figures_in(row: Row) -> Figures:
    scaled = {
        name: float(row[column]) * factor
        for name, (column, factor) in _IN_OTHER_UNITS.items()
        if column in row
    }
    figures = msgspec.convert({**_IF_EMPTY, **row, **scaled}, Figures, strict=False)
    if _CUE_COLUMNS[0] not in row:
        return figures
    return replace(figures, cues=CueCounts(*(int(row[name]) for name in _CUE_COLUMNS)))


def particulars_in(row: Row) -> Particulars | None:
    if "left_out" not in row:
        return None
    stored: dict[str, object] = {name: row.get(name) for name in ("affected_side", "lesion_side")}
    stored["left_out"] = [] if row["left_out"] == NONE_LEFT_OUT else row["left_out"].split()
    if "lesion_side" in row and (side := row.get("driving_hemisphere")) in SIDES:
        stored["hemisphere"] = "injured" if side == row["lesion_side"] else "other"
    return msgspec.convert(stored, Particulars)


def _hand_in(row: Row, side: str) -> HandTraining:
    shares = {n: round(float(row[f"{side}_hand_{n}_percent"]) / 100, 3) for n in ("rest", "range")}
    return msgspec.convert({"direction": row[f"{side}_hand_direction"], **shares}, HandTraining)
