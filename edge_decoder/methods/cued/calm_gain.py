"""Smooths the correction of the signal's size for the cued scorer.

The self-paced score needs a quick correction, and so bears its wobble. The cued scorer has a
baseline of its own, and does better if the correction follows only lasting changes.
"""

import math

from edge_decoder.methods.pair_power import HOP_S

_RESPONSE_S, _FIRST_RESPONSE_S = 24.0, 1.0
_MOST_WOBBLE = 0.15  # a larger change is real, and is followed at once


class CalmGain:
    """Follows the log of the gain and its slope, so that a steady fade leaves no lag."""

    def __init__(self) -> None:
        self._level = self._slope = self._followed_s = 0.0

    def wobble(self, log_gain: float) -> float:
        """Take one hop's log gain, and return how far it lies from the smoothed one."""
        self._followed_s += HOP_S
        # At first it is quick, to find the day's size.
        response_s = min(_FIRST_RESPONSE_S + self._followed_s / 3, _RESPONSE_S)
        surprise = log_gain - self._level
        self._slope += HOP_S * surprise / response_s**2
        self._level += HOP_S * (self._slope + math.sqrt(2) * surprise / response_s)
        self._level = min(max(self._level, log_gain - _MOST_WOBBLE), log_gain + _MOST_WOBBLE)
        return log_gain - self._level
