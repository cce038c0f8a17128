"""Chooses one stream among those on the network, and reads what it says of its channels."""

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

from edge_decoder.lsl import library
from firmware_bridge.errors import DeviceError

PATIENCE_S = 3.0
_LISTEN_S = 1.0  # all of it, so that a second stream is heard too
_MOST_LISTED = 8
_FLOATS, _TEXT = (1, 2), 3  # liblsl's channel formats
_PREFIXES = {"": 1e6, "m": 1e3, "milli": 1e3, "u": 1.0, "micro": 1.0, "n": 1e-3, "nano": 1e-3}
_UV_PER_UNIT = {p + volt: uv for p, uv in _PREFIXES.items() for volt in ("v", "volt", "volts")}
_UV_PER_UNIT |= {"0": 1e6, "-3": 1e3, "-6": 1.0, "-9": 1e-3}  # MNE-LSL writes powers of ten
_NO_UNIT = ("", "none", "unknown", "n/a", "na")


class LslStream(NamedTuple):
    """Holds what an LSL stream announces about itself on the network."""

    name: str
    source_id: str
    host: str
    type: str
    rate_hz: float
    width: int
    format: int

    @property
    def who(self) -> str:
        return f"The LSL stream {self.name!r}"

    def answers_to(self, wanted: str | None) -> bool:
        if wanted is None:
            return self.type.casefold() == "eeg"
        return wanted in (self.name, self.source_id, f"{self.name}@{self.host}")

    def __str__(self) -> str:
        return f"{self.name!r} (type {self.type!r}, ID {self.source_id!r}, on {self.host!r})"


class LslChannel(NamedTuple):
    """Holds what an LSL stream says of one of its channels."""

    label: str
    """The channel's name, or its number from 1 if the stream gives none."""
    type: str
    unit: str

    @property
    def uv_per_unit(self) -> float | None:
        # Folding makes the micro sign a Greek mu.
        return _UV_PER_UNIT.get(self.unit.casefold().replace("\u03bc", "u").replace(" ", ""))

    @property
    def unitless(self) -> bool:
        return self.unit.casefold() in _NO_UNIT


def find(wanted: str | None, same_as: LslStream | None = None) -> tuple[LslStream, Any]:
    """Return the one stream that matches, and pylsl's handle of it.

    After an outage, give the earlier stream as `same_as`, so that no other takes its place.
    """
    pylsl, deadline_s = library.load(), time.monotonic() + PATIENCE_S
    while True:
        # One outlet can answer on several interfaces.
        infos = {info.uid(): info for info in pylsl.resolve_streams(_LISTEN_S)}.values()
        seen = [(_described(info), info) for info in infos]
        found = [pair for pair in seen if pair[0].answers_to(wanted)]
        found = [pair for pair in found if same_as in (None, pair[0])]
        if found or time.monotonic() >= deadline_s:
            break
    choose = "Give its name, its ID or NAME@HOST as amplifier.port, or with --port."
    if len(found) > 1:
        raise DeviceError(f"Several LSL streams match: {_listed(found)}. Choose one. {choose}")
    if not found:
        what = "of type EEG" if wanted is None else f"called {wanted!r}"
        others = f"There is only {_listed(seen)}. {choose}"
        nothing = "Start its sender, and check that no firewall blocks LSL."
        raise DeviceError(f"No LSL stream {what} was found. {others if seen else nothing}")
    stream = found[0][0]
    if stream.format == _TEXT:
        raise DeviceError(f"{stream.who} carries text, and no signal. Choose the EEG. {choose}")
    if not stream.rate_hz > 0:
        raise DeviceError(
            f"{stream.who} has an irregular rate, so nothing tells a late sample from a lost one. "
            "Have its sender state the sampling rate."
        )
    return found[0]


def channels_of(info: Any) -> list[LslChannel]:
    """Read the channels from an inlet's full description."""
    found: list[LslChannel] = []
    entry = info.desc().child("channels").child("channel")
    while not entry.empty():
        label, name, kind, unit = (
            entry.child_value(key).strip() for key in ("label", "name", "type", "unit")
        )
        found.append(LslChannel(label or name or str(len(found) + 1), kind, unit))
        entry = entry.next_sibling("channel")
    width = info.channel_count()
    if found and len(found) != width:
        raise DeviceError(
            f"The LSL stream {info.name()!r} describes {len(found)} channels, and has {width}. "
            "Mend its sender's description."
        )
    return found or [LslChannel(str(n + 1), "", "") for n in range(width)]


def eeg_labels(channels: Sequence[LslChannel]) -> list[str]:
    """Return the labels of the channels marked as EEG, or else of all that may be voltages."""
    marked = [each.label for each in channels if each.type.casefold() == "eeg"]
    possible = [each.label for each in channels if each.unitless or each.uv_per_unit]
    return marked or possible or [each.label for each in channels]


def scales_uv(stream: LslStream, channels: Sequence[LslChannel]) -> tuple[list[float], list[str]]:
    """Return the microvolts in one unit of each channel, and any warnings."""
    remedy = "Set amplifier.uv_per_unit to what one unit is worth."
    for each in channels:
        if not (each.uv_per_unit or each.unitless):
            raise DeviceError(f"{stream.who} gives {each.label} in {each.unit!r}. {remedy}")
        if each.unitless and stream.format not in _FLOATS:
            raise DeviceError(f"{stream.who} gives whole numbers with no unit. {remedy}")
    assumed = f"{stream.who} states no unit, so it is taken as microvolts. If it is not, set "
    warnings = [f"{assumed}amplifier.uv_per_unit."] if any(c.unitless for c in channels) else []
    return [each.uv_per_unit or 1.0 for each in channels], warnings


def _described(info: Any) -> LslStream:
    names = (info.name(), info.source_id(), info.hostname(), info.type())
    return LslStream(*names, info.nominal_srate(), info.channel_count(), info.channel_format())


def _listed(found: Sequence[tuple[LslStream, Any]]) -> str:
    names = sorted(str(stream) for stream, _ in found)
    if len(names) > _MOST_LISTED:
        names = [*names[:_MOST_LISTED], "and more"]
    return ", ".join(names)
