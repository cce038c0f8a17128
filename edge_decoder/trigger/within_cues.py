"""Confines any decision rule to the cues."""

from edge_decoder.trigger.rule import CueScore, CueSpan, DecisionRule


class WithinCues:
    """Passes on only the first start that a rule makes in each cue, and is off outside cues."""

    def __init__(self, rule: DecisionRule) -> None:
        self._rule = rule
        self._started: CueSpan | None = None
        self.on = False

    @property
    def undisturbed(self) -> bool:
        return self._rule.undisturbed

    def retune(self, sensitivity: int) -> None:
        self._rule.retune(sensitivity)

    def step(
        self,
        raw: float | None,
        steady: bool,
        choice: int,
        time_s: float,
        cue: CueSpan | None,
        cued: CueScore | None = None,
    ) -> float | None:
        was_on = self._rule.on
        score = self._rule.step(raw, steady, choice, time_s, cue, cued)
        if cue is None or not self._rule.on:
            self.on = False
        elif cue != self._started:
            self.on = not was_on
            self._started = cue if self.on else self._started
        return score
