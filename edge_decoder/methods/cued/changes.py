"""Measures how the log powers in a cue differ from those just before recent cues.

The cap, the gel and the patient's alertness all drift. They shift the time before a cue as much as
the cue itself, so the difference stays put. The baseline draws on several cues: that of one alone
would be noisy, and would carry the rebound of the attempt before it.
"""

import math
from typing import NamedTuple

import numpy as np

from edge_decoder.arrays import Floats
from edge_decoder.kernels import cues
from edge_decoder.methods.cued.calm_gain import CalmGain
from edge_decoder.methods.pair_power import HOP_S, MEMORY_S

# This is about the time of the warning, which is alike in every protocol. Earlier hops would carry
# what is left of the last attempt, and the baseline would then depend on how often they try.
_JUST_BEFORE_S = 2.0
_BASELINE_MEMORY_S = 120.0
_LONG_WAIT_S, _WAIT_MEMORY_S, _WAIT_PER_CUE_S, _MOST_CUES_FOR_WAIT = 30.0, 20.0, 4.0, 2.0
# A picture or a tone evokes a response of its own, which tells one cue from another with no attempt
# at all. So all power from before this time is left out.
_EVOKED_S = 0.75


class Hop(NamedTuple):
    """Holds one hop's features, and how far they can be trusted. The next may reuse their array."""

    time_s: float
    features: Floats
    usable: bool
    clean: bool
    """Usable, and free even of slight muscle."""
    steady: bool
    """Clean, and with the eyes open. Closed eyes would raise the baseline for minutes."""
    log_gain: float = 0.0
    """The change of all electrodes' size that has been undone in the features."""


class CueChanges:
    """Follows the baseline on every steady hop, and gives the change from it during a cue."""

    def __init__(self, size: int) -> None:
        """It works on the first `size` features, which are log powers with the usual memory."""
        self.baseline = np.zeros(size)
        self.powers = np.zeros(size)
        """The latest hop's log powers, without the wobble of the gain's correction."""
        self._gain = CalmGain()
        hops = round(_JUST_BEFORE_S / HOP_S)
        self._latest, self._latest_s = np.zeros((hops, size)), np.full(hops, -math.inf)
        self._waiting = np.zeros(size)
        self._evoked, self._change = np.zeros(size), np.zeros(size)
        self._steady_hops = self._waiting_hops = 0
        self._last_cue_s = -math.inf
        self._baseline_cues = 0.0
        self._evoked_s = -math.inf

    def begin_cue(self, time_s: float) -> None:
        """Take the time just before a cue into the baseline. Call it before the cue's first hop."""
        since_s, self._last_cue_s = time_s - self._last_cue_s, time_s
        self._baseline_cues *= math.exp(-since_s / _BASELINE_MEMORY_S)
        if since_s > _LONG_WAIT_S:  # earlier cues say little by now, or there were none
            waited = self._waiting_hops * HOP_S / _WAIT_PER_CUE_S
            self._add_to_baseline(self._waiting, min(waited, _MOST_CUES_FOR_WAIT))
        if (just_before := self._latest_s >= time_s - _JUST_BEFORE_S).any():
            self._add_to_baseline(self._latest[just_before].mean(axis=0), float(just_before.mean()))

    def step(self, hop: Hop, since_s: float | None) -> Floats | None:
        """Take one hop, `since_s` after the start of its cue if it is in one.

        Return the change from the baseline, in an array that the next call reuses. There is none
        outside cues, during the evoked response, or while the signal is unusable.
        """
        time_s, features, usable, steady = hop.time_s, self.powers, hop.usable, hop.steady
        cues.shifted(hop.features, 2 * self._gain.wobble(hop.log_gain), features)
        if steady:
            self._follow(features, time_s)
        if since_s is not None:
            self._waiting_hops = 0
        if since_s is None or not usable:
            self._evoked_s = -math.inf  # damage empties the running powers too
            return None
        if since_s <= _EVOKED_S:
            self._evoked[:], self._evoked_s = features, time_s
            return None
        if not self._baseline_cues:
            return None
        left = math.exp((self._evoked_s - time_s) / MEMORY_S)
        cues.renewed_change(features, self._evoked, left, self.baseline, self._change)
        return self._change

    def _follow(self, features: Floats, time_s: float) -> None:
        place = self._steady_hops % len(self._latest)
        self._steady_hops += 1
        self._waiting_hops += 1
        self._latest_s[place] = time_s
        pace = max(1 / self._waiting_hops, HOP_S / _WAIT_MEMORY_S)
        cues.keep_and_follow(features, self._latest, place, self._waiting, pace)

    def _add_to_baseline(self, mean: Floats, worth_cues: float) -> None:
        if worth_cues > 0:
            self._baseline_cues += worth_cues
            self.baseline += worth_cues / self._baseline_cues * (mean - self.baseline)
