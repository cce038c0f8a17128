"""Watches the thread that serves the I2C bus, without ever waiting for it."""

from typing import NamedTuple

from edge_decoder.causes import Cause

_PREPARING_S = 2.0
_LONGEST_STEP_S = 0.02  # what held the guard up for longer held that thread up too


class BusState(NamedTuple):
    rounds: int
    """0 until its chips are prepared."""
    failure: str | None


class BusWatch:
    def __init__(self, silence_s: float) -> None:
        self._silence_s = silence_s
        self._rounds = 0
        self._quiet_s = 0.0

    def step(self, elapsed_s: float, bus: BusState) -> Cause | None:
        """Returns a fault, if any. A failure of the bus has its own words."""
        if bus.rounds == self._rounds:
            self._quiet_s += min(elapsed_s, _LONGEST_STEP_S)
        else:
            self._rounds, self._quiet_s = bus.rounds, 0.0
        late = self._quiet_s > (self._silence_s if bus.rounds else _PREPARING_S)
        if bus.failure:
            return Cause.REPORTED
        return Cause.BUS_SLOW if late else None
