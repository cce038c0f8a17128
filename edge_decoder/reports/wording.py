"""Puts shares and contingency into a therapist's words, alike in verdicts and in reports."""

import math

from edge_decoder.therapy.contingency import CueCounts

USEFUL = 0.25
"""A contingency that is shown to be below this is called little."""
FEWEST_CUES = 4
"""With fewer cues of either kind the interval is too hopeful, so a report concludes nothing."""


def percent(share: float) -> str:
    return f"{100 * share:.0f}\u00a0%"


def clock(time_s: float) -> str:
    minutes, seconds = divmod(round(time_s), 60)
    return f"{minutes}\u00a0min {seconds}\u00a0s"


def points(contingency: float) -> int:
    """Round to whole points, a half upwards, as the console's history does."""
    return math.floor(100 * contingency + 0.5)


def likely(cues: CueCounts) -> str:
    low, high = cues.interval
    return f"likely {points(low)} to {points(high)}"


def with_interval(cues: CueCounts) -> str:
    return f"{points(cues.contingency)} points ({likely(cues)})"
