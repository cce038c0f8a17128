"""What a column or a channel holds, by its label."""

import re
from collections.abc import Sequence
from enum import Enum, auto

from edge_decoder import electrodes
from edge_decoder.recordings.formats import emotiv
from edge_decoder.recordings.hints import microvolts_in


class ColumnRole(Enum):
    """Names what a column or a channel holds."""

    EEG = auto()
    TIME = auto()
    COUNTER = auto()
    MARKER = auto()
    OTHER = auto()


_ROLES = {
    ColumnRole.TIME: r"t|(lsl |unix |elapsed |original ?)?time ?(stamp)?s?( .*)?"
    r"|sec(ond)?s?|m?s|zeit|temps|tiempo",
    ColumnRole.COUNTER: r"(sample|packet|package|row)s?"
    r"( ?(index|idx|number|num|no|nr|id|count(er)?))?"
    r"|index|idx|counter|n|no|nr|id|#|unnamed 0",
    ColumnRole.MARKER: r"(marker|event|trig(ger)?|sti(m(ulus|ulation)?)?|label|annotation|status"
    r"|cue|class|target|condition|task|trial type)(s|es)?"
    r"( ?(id|code|type|name|value|channel|\d+))?|trg|mrk",
    ColumnRole.OTHER: r"(ecg|ekg|[hvlr]?eog|emg|resp|status|trigger|acc|gyr|magn|aux|right aux"
    r"|analog|digital|battery|temperature|ppg|spo2|gsr|eda|pulse|epoch|event|duration|trial"
    r"|subject|session|run\b|date|other|not used|validation|unnamed|comment|note|impedance|misc"
    r"|sampling rate|(cq|eq|pow|mot) |raw ?cq|contact quality|interpolated|marker ?index"
    r"|headbandon|hsi |(delta|theta|alpha|beta|gamma) |sync\b).*|a[xyz]",
}
_OTHER_TYPES = re.compile(
    r"ref|audio|eye.*|pupil|sysclock|temp|adc|dac|pd|bio|meg.*|mag|grad|ecog|seeg|dbs|fid|nirs.*"
    r"|hlu|fiterr|pos|ornt|vel|angaccel|jntang|latency"
)
_ELECTRODE = re.compile(r"[a-z]{1,3}(z|\d{1,2}h?)|[lr][a-z]")
_UNIT = re.compile(r"(.*?)(?:[(\[]([^()\[\]]{1,12})[)\]]|[\s_/]([^\s_/()\[\]]{1,12}))")


def role_of(label: str) -> ColumnRole:
    if electrodes.position(label):
        return ColumnRole.EEG
    words = " ".join(re.findall(r"[^\W_]+|#", label[:200].casefold()))
    return next(
        (role for role, text in _ROLES.items() if re.fullmatch(text, words)), ColumnRole.EEG
    )


def roles_of(labels: Sequence[str]) -> list[ColumnRole]:
    """Judge all of a file's labels together, since some mean more in the company of others."""
    if not emotiv.is_emotiv(labels):
        return [role_of(label) for label in labels]
    placed = any(electrodes.position(label) for label in labels)
    roles = []
    for label in labels:
        key, role = emotiv.column_key(label), role_of(label)
        if key in emotiv.MARKING:
            role = ColumnRole.MARKER
        elif key in ("timestamp", "counter"):
            role = role_of(key)
        # Each version of Emotiv's programs adds further columns, so only electrodes are kept.
        elif role is not ColumnRole.EEG or (placed and not _ELECTRODE.fullmatch(key)):
            role = ColumnRole.OTHER if key not in ("time", "event", "label", "class") else role
        roles.append(role)
    return roles


def role_of_type(type: str) -> ColumnRole:
    """Judge a channel by the type that EEGLAB or BIDS gives it. An unknown type leaves it EEG."""
    if role_of(type) is ColumnRole.MARKER:
        return ColumnRole.MARKER
    is_other = role_of(type) is not ColumnRole.EEG or _OTHER_TYPES.fullmatch(type.casefold())
    return ColumnRole.OTHER if is_other else ColumnRole.EEG


def split_unit(label: str) -> tuple[str, float | None]:
    """`C3 (mV)`, `C3 [mV]` and `C3_mV` are C3, with 1000 microvolts to the unit."""
    parts = _UNIT.fullmatch(label[:200])
    size = microvolts_in(parts[2] or parts[3]) if parts else None
    if parts and size is None and parts[2] and re.fullmatch(r"[^ -~]{1,2}V", parts[2]):
        size = 1.0  # only the micro sign is not ASCII, whatever code page has garbled it
    return (parts[1].strip(), size) if parts and size else (label, None)
