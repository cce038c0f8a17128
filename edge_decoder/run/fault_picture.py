"""Turns what was seen around a fault into its picture. This is done once the outputs are off."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from edge_decoder.config.keys import Config
from edge_decoder.device_log.picture import MOST_MOMENTS, FaultPicture
from edge_decoder.messages import Status
from edge_decoder.run.aftermath import PinMoment
from edge_decoder.safety.guard import State

BEFORE_S = 10.0
_STEP_S, _SILENT_S = 0.04, 0.25
_STILL_RPM = 3.0
_MOST_REMARKS = 8

_Values = dict[str, float | bool | None]
_Row = tuple[float, _Values]


class RunMoment(NamedTuple):
    """Holds what the station knew at one time of a run."""

    time_s: float
    status: Status | None
    signal_bad: bool | None = None
    problem: str = ""
    score: float | None = None
    threshold: float | None = None


def picture_of(
    config: Config,
    before: Sequence[RunMoment],
    last: Status | None,
    closed_s: float,
    after: Sequence[PinMoment],
) -> FaultPicture:
    """`last` is the guard's last word, and `closed_s` is when the station had switched off."""
    if last and last.state is not State.FAULT:
        last = None
    fault_s = min(last.time_s, closed_s) if last else closed_s
    moments = [each for each in before if fault_s - BEFORE_S <= each.time_s < fault_s]
    moments.append(RunMoment(fault_s, last))
    rows = list(_thinned(_rows_before(config, moments)))
    rows.append((fault_s + _STEP_S / 2, {}))  # nobody reads the pins while the guard ends
    cadence = _Cadence(config)
    for time_s, pins, pulses in after:
        if time_s > rows[-1][0]:
            rows.append((time_s, {**pins, "cadence_rpm": cadence.rpm(time_s, pulses)}))
    rows = rows[:MOST_MOMENTS]
    names = {name for _, values in rows for name, value in values.items() if value is not None}
    return FaultPicture(
        times_s=[round(time_s - fault_s, 3) for time_s, _ in rows],
        traces={name: [_number(values.get(name)) for _, values in rows] for name in sorted(names)},
        lease_s=config.safety.lease_s,
        remarks=[(round(at_s - fault_s, 2), words) for at_s, words in _remarks(moments)],
    )


def _rows_before(config: Config, moments: Iterable[RunMoment]) -> Iterator[_Row]:
    cadence = _Cadence(config)
    driven = [
        name
        for name, output in config.outputs().items()
        if output.limb(name) or any(name in m.status.outputs_on for m in moments if m.status)
    ]
    for time_s, status, signal_bad, _, score, threshold in moments:
        values: _Values = {"signal_bad": signal_bad, "score": score, "threshold": threshold}
        # The last word of a guard that has frozen says nothing of the time since.
        if status and time_s - status.time_s <= _SILENT_S:
            values |= status.pins
            values |= {f"{name}_on": name in status.outputs_on for name in driven}
            values["paused"] = status.pause is not None
            values["command_rpm"] = status.rpm if config.pedals else None
            values["cadence_rpm"] = cadence.rpm(status.time_s, status.pulses)
            if lease := status.lease:
                values["lease_age_s"] = status.time_s - lease.sampled_s
                values["lease_moves"] = lease.move
        yield time_s, values


def _thinned(rows: Iterable[_Row]) -> Iterator[_Row]:
    """Keeps a row for each step, and every row in which something has switched."""
    kept_s = -math.inf
    switches: dict[str, bool] = {}
    for time_s, values in rows:
        now = {name: value for name, value in values.items() if isinstance(value, bool)}
        if now != switches or time_s - kept_s >= _STEP_S:
            kept_s, switches = time_s, now
            yield time_s, values


def _remarks(moments: Iterable[RunMoment]) -> Iterable[tuple[float, str]]:
    remarks: deque[tuple[float, str]] = deque(maxlen=_MOST_REMARKS)
    said = ""
    for moment in moments:
        pause = moment.status.pause if moment.status else None
        words = moment.problem or (pause.words if pause else "")
        if words and words != said:
            remarks.append((moment.time_s, words))
        said = words
    return remarks


def _number(value: float | None) -> float | None:
    """A damaged lease may hold anything, and `not <` also catches NaN."""
    if value is None or not abs(value) < 1e12:
        return None
    return int(value) if isinstance(value, bool) else float(f"{value:.4g}")


class _Cadence:
    """Works out the pedals' speed from the last second's pulses, or else from the last two."""

    def __init__(self, config: Config) -> None:
        wired = "ergometer.cadence_pin" in config.input_pins()
        self._rpm_s = 60 / config.ergometer.pulses_per_turn if wired else None
        self._counts: deque[tuple[float, int]] = deque()
        self._first: tuple[float, int] | None = None

    def rpm(self, time_s: float, pulses: int) -> float | None:
        if self._rpm_s is None:
            return None
        counts = self._counts
        self._first = self._first or (time_s, pulses)
        if pulses != (counts[-1] if counts else self._first)[1]:
            counts.append((time_s, pulses))
        while len(counts) > 2 and counts[0][0] < time_s - 1.0:
            counts.popleft()
        waited_s = time_s - (counts[-1] if counts else self._first)[0]
        if waited_s * _STILL_RPM > self._rpm_s:
            return 0.0
        if len(counts) < 2:
            return None
        (first_s, first), (last_s, last) = counts[0], counts[-1]
        # A pulse that is overdue shows that they have slowed.
        return self._rpm_s / max((last_s - first_s) / (last - first), waited_s, 1e-3)
