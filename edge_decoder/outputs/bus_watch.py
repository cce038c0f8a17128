"""Watches a worker that the guard must never wait for: the I2C thread, or an outside actuator."""

from typing import NamedTuple

from edge_decoder.causes import Cause

_PREPARING_S = 2.0
_LONGEST_STEP_S = 0.02  # what held the guard up for longer held that thread up too


class BusState(NamedTuple):
    """Tells how many rounds the worker has made, and why it has failed if it has."""

    rounds: int
    """It is 0 until the chips are prepared."""
    failure: str | None


class BusWatch:
    """Finds a fault when the worker has failed, or has made no round for too long."""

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
