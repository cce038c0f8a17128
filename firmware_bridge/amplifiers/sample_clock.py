"""Tells when a sample was taken from its number, because old samples look new on arrival."""

_WORST_DRIFT = 0.03  # the ADS1299's oscillator is specified to 2.5 % over temperature
_WANDER = 0.005  # how far the rate may stray from its own long-run mean
_ANCHOR_ERROR_S = 0.1


class SampleClock:
    """Estimates when each sample was taken, by following the earliest arrivals.

    A sample cannot arrive before it is taken, so an early arrival corrects the clock at once. A
    late one moves it only as fast as a slow oscillator could explain, so a backlog stays old.
    """

    def __init__(self, rate_hz: float) -> None:
        self._nominal_s = 1 / rate_hz
        self._anchor: tuple[int, float] | None = None
        self._index = 0
        self._time_s = 0.0
        self.period_s = self._nominal_s
        self._longest_period_s = self._nominal_s * (1 + _WORST_DRIFT)

    def time_of(self, index: int) -> float:
        return self._time_s + (index - self._index) * self.period_s

    def observe(self, index: int, arrived_s: float) -> None:
        """Sample `index`, the newest so far, arrived at `arrived_s`."""
        steps = index - self._index
        soonest_s = self._time_s + steps * self._nominal_s * (1 - _WORST_DRIFT)
        if self._anchor is None or arrived_s < soonest_s - _ANCHOR_ERROR_S:
            # No oscillator is this fast: what came before was late, and is no base for a rate.
            self._anchor = (index, arrived_s)
            self._time_s = arrived_s
        elif arrived_s > self._time_s + steps * self._longest_period_s + _ANCHOR_ERROR_S:
            # A delay, however long it lasts, must not be learned as a slow oscillator.
            self._time_s, self._index = self.time_of(index), index
            return
        else:
            self._time_s = min(arrived_s, self._time_s + steps * self._longest_period_s)
        self._index = index
        elapsed_s = self._time_s - self._anchor[1]
        if elapsed_s > _ANCHOR_ERROR_S / _WORST_DRIFT:
            self.period_s = self._plausible(elapsed_s / (index - self._anchor[0]))
            doubt = _WANDER + _ANCHOR_ERROR_S / elapsed_s
            self._longest_period_s = self._plausible(self.period_s * (1 + doubt))

    def _plausible(self, period_s: float) -> float:
        return self._nominal_s * min(
            max(period_s / self._nominal_s, 1 - _WORST_DRIFT), 1 + _WORST_DRIFT
        )
