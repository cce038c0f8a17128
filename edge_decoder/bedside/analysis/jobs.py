"""Slow work, in a process of its own, so that the station stays small and keeps answering."""

import time
from collections import deque
from collections.abc import Callable

import msgspec
from msgspec import Struct

from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError
from edge_decoder.patients.profiles import Figures, Learned, Verdict
from edge_decoder.processes.child import Child
from edge_decoder.processes.link import wait

LONGEST_SILENCE_S = 1800.0  # far longer than any fit on the slowest Pi
_POLL_S = 0.05


class Job(Struct, frozen=True):
    """Asks for one run of a patient's to be judged, as its purpose demands."""

    config: Config
    storage: str
    patient: str
    number: int
    emulated: bool
    method: str = "auto"
    earlier: list[int] = []
    """The numbers of the calibrations to add it to."""
    learn: bool = False
    """Whether the model is then to learn from the run. It never does from a check that failed."""
    channels: list[str] = []
    """The electrodes from which a new model is made. With none, it is made from all."""


class Answer(Struct, frozen=True):
    """Brings a job's progress, its result, what the model has learned, or its failure."""

    share: float = 0.0
    verdict: Verdict | None = None
    figures: Figures | None = None
    failure: str = ""
    learned: Learned | None = None
    reported: bool = False
    """Whether a report has been written. It has no figures if nothing was left to tell them."""
    earlier_figures: dict[int, Figures] = {}
    """Those of earlier treatments that had none, as after a power cut, by their numbers."""


class Analysis:
    """Has one job done, and never waits long for it. `close` ends its process, even if frozen."""

    def __init__(self, job: Job, clock: Callable[[], float] = time.monotonic) -> None:
        self._child = Child(f"{__package__}.process", msgspec.msgpack.encode(job))
        self._answers: deque[Answer] = deque()
        self._clock, self._heard_s = clock, clock()
        self.progress: float | None = None
        """How far it has got, from 0 to 1, if it says."""

    def poll(self) -> Answer | None:
        """Gives the result once it has come, and after that anything that was learned."""
        link = self._child.link
        link.flush()
        if not self._answers and wait([link], _POLL_S):
            self._heard_s = self._clock()
            self._answers.extend(msgspec.msgpack.decode(d, type=Answer) for d in link.receive())
        while self._answers:
            answer = self._answers.popleft()
            if answer.failure:
                raise InputError(answer.failure)
            if answer.verdict or answer.reported or answer.learned:
                return answer
            self.progress = min((self.progress or 0.0) + answer.share, 1.0)
        if link.ended:
            raise InputError("The analysis ended early.")
        if self._clock() - self._heard_s > LONGEST_SILENCE_S:
            raise InputError("The analysis stopped answering.")
        return None

    def close(self) -> None:
        self._child.stop(0.0)
