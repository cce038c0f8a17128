"""Remembers the last seconds of a run, and has the log note a fault with their picture.

While the run goes on, it only keeps what the station has been told anyway.
"""

import time
from collections import deque
from collections.abc import Callable
from typing import TYPE_CHECKING

from edge_decoder.causes import Cause
from edge_decoder.config.keys import Config
from edge_decoder.device_log.events import EventLog
from edge_decoder.device_log.picture import FaultPicture
from edge_decoder.run.aftermath import Aftermath
from edge_decoder.run.fault_picture import BEFORE_S, RunMoment, picture_of
from edge_decoder.run.run import Run
from edge_decoder.run.specification import Ending

if TYPE_CHECKING:  # `release` imports no numpy
    from edge_decoder.run.recorded import RecordedSource

SERVICE_AFTER_S = 3.0
TERMINAL_AFTER_S = 1.0
"""A command must wait for so long after a fault, before it can end."""

_QUIET_S, _NO_SAMPLES_S = 0.05, 0.25
_MOST_MOMENTS = round(BEFORE_S * 150)  # the guard reports up to a hundred times a second
# These say only that an earlier fault or a held hand must be dealt with first.
_REFUSALS = frozenset(
    {
        Cause.HAND_HELD,
        Cause.HAND_UNKNOWN,
        Cause.REST_ELSEWHERE,
        Cause.REST_UNKNOWN,
        Cause.STILL_LATCHED,
        Cause.JOG_BLOCKED,
    }
)

ShownScore = Callable[[], tuple[float | None, float | None]]
"""Gives the score and its threshold as people are shown them, which blinding may have replaced."""


class FaultWatch:
    """Observes one run. Give it the run's ending afterwards."""

    def __init__(
        self,
        config: Config,
        after_s: float,
        source: "RecordedSource | None" = None,
        score: ShownScore = lambda: (None, None),
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        """`after_s` is how long the pins are read after a fault. A jog has no `source`."""
        self._config, self._after_s, self._clock = config, after_s, clock
        self._source, self._score = source, score
        self._moments: deque[RunMoment] = deque(maxlen=_MOST_MOMENTS)
        self._run: Run | None = None
        self._closed_s: float | None = None
        self._aftermath: Aftermath | None = None

    def observe(self, run: Run) -> None:
        guard, now_s = run.guard, self._clock()
        last = self._moments[-1] if self._moments else None
        self._run = run
        if run.closing:
            self._closed_s = now_s
            if guard.fault and guard.arm_sent:
                until_s = now_s + self._after_s
                self._aftermath = Aftermath(self._config, lambda: guard.outputs_off, until_s)
        elif not last or guard.status is not last.status or now_s - last.time_s >= _QUIET_S:
            self._moments.append(
                RunMoment(now_s, guard.status, *self._signal(now_s), *self._score())
            )

    def note(self, ending: Ending, log: EventLog) -> None:
        """It does not wait."""
        if ending.fault and ending.fault.cause not in _REFUSALS:
            log.note_fault(ending.fault, ending.latched, self._picture)

    def free_pins(self) -> None:
        if self._aftermath:
            self._aftermath.cancel()

    def _signal(self, now_s: float) -> tuple[bool | None, str]:
        """Gives whether the signal is unusable, or None if none is coming; and any problem."""
        journal = self._source.journal if self._source and self._source.stream else None
        if not journal:
            return None, ""
        problem = journal.outage or journal.problem
        if now_s - journal.sampled_s > _NO_SAMPLES_S or not journal.decision:
            return None, problem
        return not journal.decision.label, problem

    def _picture(self) -> FaultPicture | None:
        if not (self._run and self._closed_s and self._run.guard.arm_sent):
            return None
        after = self._aftermath.moments() if self._aftermath else []
        last = self._run.guard.status
        return picture_of(self._config, list(self._moments), last, self._closed_s, after)
