"""Steps through a plan of cues, on the amplifier's time."""

from typing import NamedTuple

from edge_decoder.therapy.protocol import Cue, Plan, length_s
from edge_decoder.therapy.scoring import Block


class Shown(NamedTuple):
    """Holds a cue, with the times between which it is shown."""

    start_s: float
    end_s: float
    cue: Cue

    @property
    def block(self) -> Block:
        return Block(self.start_s, self.end_s, self.cue.label)


class Sequencer:
    """Keeps the place in a plan, and says which cues begin and end as time goes on."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._trial = self._step = 0
        self._later_s = length_s(plan)
        self.shown: Shown | None = None

    @property
    def over(self) -> bool:
        return self._trial == len(self._plan)

    def left_s(self, now_s: float) -> float:
        if self.over:
            return 0.0
        done_s = sum(cue.seconds for cue in self._plan[self._trial][: self._step])
        return self._later_s - done_s - (now_s - self.shown.start_s if self.shown else 0.0)

    def advance(
        self, from_s: float, to_s: float, may_begin: bool = True
    ) -> tuple[list[Shown], list[Shown]]:
        """Gives the cues that begin in this span, and those that end in it.

        If no cue is showing, the next begins at `from_s`. Otherwise each follows the last.
        """
        begun, ended = [], []
        while not self.over and (self.shown or may_begin):
            if self.shown is None:
                cue, start_s = self._plan[self._trial][self._step], round(from_s, 6)
                # Rounded as a recording stores it, so that a replay meets the same times.
                self.shown = Shown(start_s, round(start_s + cue.seconds, 6), cue)
                begun.append(self.shown)
            if self.shown.end_s > to_s:
                break
            ended.append(self.shown)
            from_s, self.shown = self.shown.end_s, None
            self._step += 1
            if self._step == len(self._plan[self._trial]):
                self._later_s -= length_s([self._plan[self._trial]])
                self._trial, self._step = self._trial + 1, 0
        return begun, ended

    def interrupt(self) -> Shown | None:
        """Gives the cue that is cut short, and so counts for nothing. Its trial begins again."""
        cut, self.shown, self._step = self.shown, None, 0
        return cut
