"""The self-paced switch: threshold, dwell, hysteresis, a refractory time, and the rest level."""

import math

from msgspec.structs import replace

from edge_decoder.trigger.rule import CueScore, CueSpan
from edge_decoder.trigger.settings import SENSITIVITIES, RestLevel, TriggerSettings

_SETTLING_S = 15.0  # for about so long it moves faster, to find the day's level
_MOST_HELP, _MOST_HINDRANCE = 0.25, 1.0
_AFTER_OUTPUT_S = 1.5
_STUCK_S = 30.0


class Trigger:
    """Switches on when the score stays above a threshold, and off when it falls back.

    At the start, and after a bad signal, it must first see rest, so that every movement follows a
    new attempt.
    """

    def __init__(self, settings: TriggerSettings, hop_s: float) -> None:
        self._settings = self._calibrated = settings
        self._dwell_hops = max(round(settings.dwell_s / hop_s), 1)
        self._refractory_hops = round(settings.refractory_s / hop_s)
        self._on = False
        self._rested = False
        self._above = 0
        self._barred = 0
        self._choice = 1
        self._hop_s, self._evidence = hop_s, 0.0

    def retune(self, sensitivity: int) -> None:
        settings, factor = self._calibrated, SENSITIVITIES[sensitivity]
        self._settings = replace(
            settings,
            threshold=factor * settings.threshold,
            release=factor * settings.release,
            evidence=factor * settings.evidence if settings.tunes_evidence else settings.evidence,
        )

    def step(self, score: float | None, steady: bool = True, choice: int = 1) -> bool:
        """Take one hop, and return whether the trigger is on.

        A score of None means that the signal is unusable. While the signal is not `steady`, the
        trigger may stay on but cannot come on.

        `choice` is the class that the score is for. One movement never turns into another.
        """
        settings = self._settings
        self._barred = max(self._barred - 1, 0)
        if choice != self._choice:
            self._choice, self._above, self._evidence = choice, 0, 0.0
            score = None if self._on else score
        above = steady and score is not None and score > settings.threshold
        self._above = self._above + 1 if above else 0
        if score is None or self._on or not (steady and self._rested):
            self._evidence = 0.0
        else:
            self._evidence = max(0.0, self._evidence + (score - settings.threshold) * self._hop_s)
        if score is None or not score > settings.release:
            if self._on:
                self._barred = self._refractory_hops
            self._on = False
            # A scorer restarts from zero, so a small positive score is no sign of rest.
            self._rested = score is not None and (self._rested or score <= 0)
        elif self._rested and not self._barred and self._above >= self._dwell_hops:
            self._on = self._on or self._evidence >= settings.evidence
        return self._on


class SelfPacedRule:
    """Runs the trigger on scores that are corrected for the drift of the rest level.

    It follows the median of the scores. Between the calibration's value for pure rest and that
    for half rest, any share of rest explains it, and nothing is corrected. The excess is drift.
    """

    def __init__(self, settings: TriggerSettings, hop_s: float) -> None:
        self._trigger, self._rest, self._hop_s = Trigger(settings, hop_s), settings.rest, hop_s
        self._median = settings.rest.mixed if settings.rest else 0.0
        self._followed_s = self._on_s = 0.0
        self._off_s = math.inf
        self.offset = 0.0
        self.on = False

    @property
    def undisturbed(self) -> bool:
        """Whether the trigger has been off for long enough that the EEG has recovered.

        Pedalling and vibration suppress the same rhythms as an attempt, and do so for a while.
        """
        return self._off_s > _AFTER_OUTPUT_S

    def retune(self, sensitivity: int) -> None:
        self._trigger.retune(sensitivity)

    def step(
        self,
        raw: float | None,
        steady: bool = True,
        choice: int = 1,
        time_s: float = 0.0,
        cue: CueSpan | None = None,
        cued: CueScore | None = None,
    ) -> float | None:
        """Take one hop, and return its score less the drift. The time and the cue play no part."""
        score = None if raw is None else raw - self.offset
        self.on = self._trigger.step(score, steady, choice)
        self._on_s = self._on_s + self._hop_s if self.on else 0.0
        self._off_s = 0.0 if self.on else self._off_s + self._hop_s
        if (
            self._rest
            and raw is not None
            and steady
            and (self.undisturbed or self._on_s > _STUCK_S)
        ):
            self._follow(raw, self._rest)
        return score

    def _follow(self, raw: float, rest: RestLevel) -> None:
        self._followed_s += self._hop_s
        step = rest.pace_per_s * self._hop_s * (1 + 3 * math.exp(-self._followed_s / _SETTLING_S))
        moved = self._median + step * (-0.5 if raw < self._median else 0.5)
        self._median = at = min(max(moved, rest.resting - _MOST_HELP), rest.mixed + _MOST_HINDRANCE)
        self.offset = max(at - rest.mixed, 0.0) + min(at - rest.resting, 0.0)
