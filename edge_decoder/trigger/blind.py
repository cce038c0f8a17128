"""The rule of a blinded treatment: the true rule is only logged, and a second one drives the limb.

docs/blinding.md says why. Both arms do the same work on every hop, and differ in one choice.
"""

import math
import struct
from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from edge_decoder.trigger.cued import NO_EVIDENCE, CuedRule
from edge_decoder.trigger.rule import CueScore, CueSpan
from edge_decoder.trigger.settings import SENSITIVITIES, TriggerSettings

_RESTING = -100.0  # a self-paced score that never switches that trigger on
# The bar is coarse, and stands still during a movement, so that its grain tells nothing.
_BAR_STEPS, _BAR_WHILE_ON = 20, 0.25
_PACKED = struct.Struct("<dfd???f?d??")
HOP_BYTES = _PACKED.size


class Drive(NamedTuple):
    """Holds all that the cued rule takes from the EEG in one hop, apart from its quality."""

    score: float
    """The cued score. It is NaN if the hop has none."""
    lets_go: bool
    """Whether the self-paced trigger has just switched off, which ends a movement."""


class BlindHop(NamedTuple):
    """Holds what one hop of a blinded treatment keeps secret."""

    time_s: float
    since_s: float
    """The time since the cue began. It is NaN outside the cues to try and to rest."""
    true_score: float
    """The score of the true decision. It is NaN while the signal is unusable."""
    true_trigger: bool
    tries: bool
    """Whether it lies in a cue to try."""
    clean: bool
    true_cued: float
    true_lets_go: bool
    driving_cued: float
    driving_lets_go: bool
    driving_trigger: bool


def pack_hops(hops: Iterable[BlindHop]) -> bytes:
    """Give bytes whose length depends only on the number of hops."""
    return b"".join(_PACKED.pack(*hop) for hop in hops)


def unpack_hops(data: bytes) -> Iterator[BlindHop]:
    return map(BlindHop._make, _PACKED.iter_unpack(data))


def hop_table(data: bytes) -> NDArray[np.void]:
    """Give packed hops as an array with the fields of `BlindHop`, without copying them."""
    kinds = (f"<{kind}" for kind in _PACKED.format[1:])
    return np.frombuffer(data, list(zip(BlindHop._fields, kinds, strict=True)))


class DriveSource(Protocol):
    """Says what drives the limb: the patient's EEG, a surrogate, or the log of a past run."""

    def tries(self, cue: CueSpan) -> bool:
        """Say whether this is a cue to try, and not one to rest."""

    def drive(self, time_s: float, cue: CueSpan, true: Drive, on: bool) -> Drive:
        """Give one hop of a cue. `on` is the driving trigger as the hop before left it."""


class BlindRule:
    """Runs the cued rule twice, on the true scores and on the driving ones, and shows the latter.

    Whether a hop is usable, steady and clean comes from the EEG for both. Outside the cues the
    trigger is off and the score stands still, because a score there would be the patient's own.
    """

    def __init__(
        self, settings: TriggerSettings, hop_s: float, source: DriveSource, keeps_hops: bool = True
    ) -> None:
        self._true, self._driving = CuedRule(settings, hop_s), CuedRule(settings, hop_s)
        self._source, self._threshold, self._factor = source, settings.threshold, 1.0
        self._hops: deque[BlindHop] = deque(maxlen=None if keeps_hops else 0)
        self.on = False

    @property
    def undisturbed(self) -> bool:
        return self._driving.undisturbed

    def retune(self, sensitivity: int) -> None:
        self._factor = SENSITIVITIES[sensitivity]
        self._true.retune(sensitivity)
        self._driving.retune(sensitivity)

    def take_hops(self) -> list[BlindHop]:
        """Give the hops since the last call."""
        hops = list(self._hops)
        self._hops.clear()
        return hops

    def step(
        self,
        raw: float | None,
        steady: bool,
        choice: int,
        time_s: float,
        cue: CueSpan | None,
        cued: CueScore | None = None,
    ) -> float | None:
        true_score = self._true.step(raw, steady, choice, time_s, cue, cued)
        drive = true = Drive(cued.score if cued else math.nan, self._true.let_go)
        if cue:
            drive = self._source.drive(time_s, cue, true, self.on)
        driving = cued and cued._replace(score=drive.score, lets_go=drive.lets_go)
        resting = None if raw is None else _RESTING
        score = self._driving.step(resting, steady, choice, time_s, cue, driving)
        self.on = self._driving.on
        self._hops.append(
            BlindHop(
                time_s,
                time_s - cue.start_s if cue else math.nan,
                math.nan if true_score is None else true_score,
                bool(cue) and self._true.on,
                bool(cue and self._source.tries(cue)),
                bool(cued and cued.clean),
                *true,
                *drive,
                self.on,
            )
        )
        return None if score is None else self._shown(score if cue else NO_EVIDENCE)

    def _shown(self, score: float) -> float:
        if self.on:
            return self._threshold * self._factor + _BAR_WHILE_ON
        return math.floor(score * _BAR_STEPS) / _BAR_STEPS
