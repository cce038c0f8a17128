"""Slow work, in a process of its own, so that the station stays small and keeps answering."""

import threading
from collections.abc import Callable, Generator

import msgspec
from msgspec import Struct

from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError
from edge_decoder.patients.profiles import Figures, Learned, Verdict
from edge_decoder.processes.child import Child
from edge_decoder.processes.link import wait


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


class Answer(Struct, frozen=True):
    """Brings a job's progress, its result, what the model has learned, or its failure."""

    share: float = 0.0
    verdict: Verdict | None = None
    figures: Figures | None = None
    failure: str = ""
    learned: Learned | None = None


def work(
    job: Job, progress: Callable[[float], None], closing: threading.Event
) -> Generator[Answer, None, None]:
    """Give the result, and then anything that was learned. Closing it ends the process."""
    child, done = Child(f"{__package__}.process", msgspec.msgpack.encode(job)), 0.0
    try:
        while not (child.link.ended or closing.is_set()):
            child.link.flush()
            for data in child.link.receive() if wait([child.link], 0.1) else ():
                answer = msgspec.msgpack.decode(data, type=Answer)
                if answer.failure:
                    raise InputError(answer.failure)
                if answer.verdict or answer.figures or answer.learned:
                    yield answer
                else:
                    done += answer.share
                    progress(min(done, 1.0))
    finally:
        child.stop(0.0)
    raise InputError("The analysis ended early. The recording is kept. Restart the device.")
