"""The sham arm's scores, which a seed draws and which know nothing of the present EEG."""

import math
import random
from typing import NamedTuple

from edge_decoder.trigger.blind import Drive
from edge_decoder.trigger.cued import FIRST_EVIDENCE_S, stage_at
from edge_decoder.trigger.rule import CueSpan
from edge_decoder.trigger.settings import CuedSettings
from edge_decoder.trigger.surrogate_settings import STEP_S, Blinding, CourseShape

FELT_S = 0.7
"""The time constant with which a movement comes to show in the score, and then fades from it."""
SLOW_S, QUICK_S = 0.5, 0.09
"""The time constants of a score's noise: that of the running powers, and that of their bands."""
_LETTING_GO_REACH = 0.5  # in standard deviations over the release


def nearness_to_release(score: float, since_s: float, rule: CuedSettings) -> float:
    """Give 1 for a score at the release, and less the higher it is."""
    over = score - rule.resting[stage_at(since_s)] - rule.release
    return math.exp(-max(over, 0.0) / _LETTING_GO_REACH)


class _Noise:
    """Is white noise through two one-pole filters, with a variance of 1 from its first step on."""

    def __init__(self, rng: random.Random, hop_s: float) -> None:
        slow, quick = math.exp(-hop_s / SLOW_S), math.exp(-hop_s / QUICK_S)
        self._rng, self._weights = rng, (slow + quick, -slow * quick)
        alike = (slow + quick) / (1 + slow * quick)  # the correlation of two steps in a row
        self._fresh = math.sqrt((1 - alike**2) * (1 - (slow * quick) ** 2))
        self._before = rng.gauss()
        self._now = alike * self._before + math.sqrt(1 - alike**2) * rng.gauss()

    def step(self) -> float:
        kept = self._weights[0] * self._now + self._weights[1] * self._before
        self._before, self._now = self._now, kept + self._fresh * self._rng.gauss()
        return self._now


class _Course(NamedTuple):
    tries: bool
    shape: CourseShape
    rng: random.Random
    noise: _Noise
    level: float


class ArmSource:
    """Draws a surrogate for each cue in both arms, and lets it drive in the sham arm.

    A surrogate depends on the seed, the settings, the cue's number and kind, the time in the cue,
    and on when the surrogate itself has been moving the limb.
    """

    def __init__(self, blinding: Blinding, rule: CuedSettings, hop_s: float) -> None:
        self._blinding, self._rule, self._hop_s = blinding, rule, hop_s
        rng = random.Random(blinding.seed)
        self._run_levels = {True: rng.gauss(), False: rng.gauss()}
        self._courses: dict[float, _Course] = {}
        self._cues, self._felt = 0, 0.0

    def expect(self, start_s: float, tries: bool) -> None:
        """Announce a cue to try or to rest, before its first hop."""
        self._cues += 1
        rng = random.Random(self._blinding.seed + self._cues.to_bytes(4))
        # A hop of the cue before may be yet to come.
        self._courses = dict(list(self._courses.items())[-1:])
        settings = self._blinding.surrogate
        shape = settings.attempt if tries else settings.rest
        noise, level = _Noise(rng, self._hop_s), rng.choice(shape.levels)
        self._courses[start_s] = _Course(tries, shape, rng, noise, level)

    def tries(self, cue: CueSpan) -> bool:
        return self._courses[cue.start_s].tries

    def drive(self, time_s: float, cue: CueSpan, true: Drive, on: bool) -> Drive:
        surrogate = self._surrogate(self._courses[cue.start_s], time_s - cue.start_s, on)
        return surrogate if self._blinding.sham else true

    def _surrogate(self, course: _Course, since_s: float, on: bool) -> Drive:
        settings, shape = self._blinding.surrogate, course.shape
        step = min(max(int((since_s - FIRST_EVIDENCE_S) / STEP_S), 0), len(shape.means) - 1)
        lasting = math.sqrt(shape.lasting_share) * course.level
        passing = math.sqrt(1 - shape.lasting_share) * course.noise.step()
        if since_s < FIRST_EVIDENCE_S:
            self._felt = 0.0
        elif course.tries:
            self._felt += (float(on) - self._felt) * self._hop_s / FELT_S
        score = (
            shape.means[step]
            + shape.run_deviation * self._run_levels[course.tries]
            + shape.deviations[step] * (lasting + passing)
            + settings.moved_lift * self._felt
        )
        rate_per_s = settings.lets_go_per_s * nearness_to_release(score, since_s, self._rule)
        return Drive(score, course.rng.random() < rate_per_s * self._hop_s)
