"""What a column or a channel holds, by its label."""

import re
from enum import Enum, auto

from edge_decoder import electrodes
from edge_decoder.recordings.hints import microvolts_in


class ColumnRole(Enum):
    """Names what a column or a channel holds."""

    EEG = auto()
    TIME = auto()
    COUNTER = auto()
    MARKER = auto()
    OTHER = auto()


_ROLES = {
    ColumnRole.TIME: r"t|(lsl |unix |elapsed )?time ?(stamp)?s?( .*)?"
    r"|sec(ond)?s?|m?s|zeit|temps|tiempo",
    ColumnRole.COUNTER: r"(sample|packet|package|row)s?"
    r"( ?(index|idx|number|num|no|nr|id|count(er)?))?"
    r"|index|idx|counter|n|no|nr|id|#|unnamed 0",
    ColumnRole.MARKER: r"(marker|event|trig(ger)?|sti(m(ulus|ulation)?)?|label|annotation|status"
    r"|cue|class|target|condition|task|trial type)(s|es)?"
    r"( ?(id|code|type|name|value|channel|\d+))?",
    ColumnRole.OTHER: r"(ecg|ekg|[hvlr]?eog|emg|resp|status|trigger|acc|gyr|magn|aux|right aux"
    r"|analog|digital|battery|temperature|ppg|spo2|gsr|eda|pulse|epoch|event|duration|trial"
    r"|subject|session|run\b|date|other|not used|validation|unnamed|comment|note|impedance|misc).*",
}
_UNIT = re.compile(r"(.*?)(?:[(\[]([^()\[\]]{1,12})[)\]]|[\s_/]([^\s_/()\[\]]{1,12}))")


def role_of(label: str) -> ColumnRole:
    if electrodes.position(label):
        return ColumnRole.EEG
    words = " ".join(re.findall(r"[^\W_]+|#", label[:200].casefold()))
    return next(
        (role for role, text in _ROLES.items() if re.fullmatch(text, words)), ColumnRole.EEG
    )


def split_unit(label: str) -> tuple[str, float | None]:
    """`C3 (mV)`, `C3 [mV]` and `C3_mV` are C3, with 1000 microvolts to the unit."""
    parts = _UNIT.fullmatch(label[:200])
    size = microvolts_in(parts[2] or parts[3]) if parts else None
    if parts and size is None and parts[2] and re.fullmatch(r"[^ -~]{1,2}V", parts[2]):
        size = 1.0  # only the micro sign is not ASCII, whatever code page has garbled it
    return (parts[1].strip(), size) if parts and size else (label, None)
