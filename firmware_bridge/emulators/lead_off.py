"""An ADS1299's alternating lead-off current, as it comes out of the converter's filter."""

from functools import cache

TYPICAL_SHARE = 0.85
"""Of the nominal current. The datasheet allows 0.8 to 1.2, and this is what gives the readings
that owners of real boards report for known resistors."""

_STEPS = 32  # in each conversion


def tone(conversion: int, rate_hz: float) -> float:
    """Give the 31.25 Hz tone at a conversion, for a current that swaps between 1 and -1."""
    cycle = _cycle(round(rate_hz / 31.25))
    return cycle[conversion % len(cycle)]


@cache
def _cycle(conversions: int) -> list[float]:
    half = conversions * _STEPS // 2
    wave = [1.0] * half + [-1.0] * half
    for _ in range(3):  # the filter takes the mean over one conversion, three times in a row
        twice = wave + wave
        wave = [sum(twice[n : n + _STEPS]) / _STEPS for n in range(len(wave))]
    return wave[::_STEPS]
