"""How the simulated patient's signal changes by itself, within a run and from day to day."""

import math
from typing import NamedTuple

import numpy as np

from edge_decoder.arrays import Floats

# Standard deviations from day to day. A step of the 10-10 grid is about 3.5 cm.
_CAP_STEPS, _LOG_GAIN, _LOG_SIZE = 0.15, 0.08, 0.15


class Wander:
    """Gives factors that wander about 1, and forget their past with a time constant."""

    def __init__(
        self, count: int, deviation: float, steps: float, rng: np.random.Generator
    ) -> None:
        """`deviation` is that of each factor's logarithm, and `steps` is the time constant."""
        self._kept = math.exp(-1 / steps)
        self._kick = deviation * math.sqrt(1 - self._kept**2)
        self._logs, self._rng = np.zeros(count), rng

    def step(self) -> Floats:
        self._logs = self._kept * self._logs + self._rng.normal(0, self._kick, len(self._logs))
        return np.exp(self._logs)


class DayChanges(NamedTuple):
    """Holds how one day's signal differs from that of day 0."""

    cap_shift: Floats
    """Sideways and forwards, in steps of the 10-10 grid."""
    sizes: Floats
    """A factor for each rhythm."""
    gains: Floats
    """A factor for each electrode."""


def changes_on(day: int, rhythms: int, electrodes: int) -> DayChanges:
    """Draw a day's changes. They depend on the day alone, so that all its runs share them."""
    if day == 0:
        return DayChanges(np.zeros(2), np.ones(rhythms), np.ones(electrodes))
    rng = np.random.default_rng(day)
    return DayChanges(
        rng.normal(0, _CAP_STEPS, 2),
        rng.lognormal(0, _LOG_SIZE, rhythms),
        rng.lognormal(0, _LOG_GAIN, electrodes),
    )
