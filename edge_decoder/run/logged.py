"""How a terminal's command keeps the device's log. It waits for the card only while all is off."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from edge_decoder.config.keys import Config
from edge_decoder.device_log.events import EventLog
from edge_decoder.device_log.writing import UNWRITTEN
from edge_decoder.run.fault_watch import TERMINAL_AFTER_S, FaultWatch
from edge_decoder.run.run import Observer, Run, carry_out
from edge_decoder.run.specification import Ending, RunControls, Specification
from edge_decoder.safety.latch import guard_is_armed, peek_latch

if TYPE_CHECKING:  # `release` imports no numpy
    from edge_decoder.run.recorded import RecordedSource

Warn = Callable[[str], None]


def note_setup(config: Config, warn: Warn) -> None:
    """Notes any new release or configuration, and a fault that a power cut has left latched."""
    storage = config.storage.path
    if not guard_is_armed(storage):  # or this command is about to be refused
        log = EventLog(storage)
        log.note_setup(config, peek_latch(storage).fault)
        _settle(log, warn)


def carry_out_logged(
    specification: Specification,
    controls: RunControls,
    warn: Warn,
    observer: Observer = lambda _: None,
    source: "RecordedSource | None" = None,
) -> Ending:
    """Carries out a run, and logs its fault with a picture. A jog has no `source`."""

    def score() -> tuple[float | None, float | None]:
        decision = source.journal.decision if source and source.journal else None
        if not (source and source.scored and decision and decision.label):
            return None, None
        return decision.score, source.trigger.threshold if source.trigger else None

    def observe(run: Run) -> None:
        watch.observe(run)
        observer(run)

    watch = FaultWatch(specification.config, TERMINAL_AFTER_S, source, score)
    ending = carry_out(specification, controls, observe)
    log = EventLog(specification.config.storage.path)
    watch.note(ending, log)
    _settle(log, warn)
    return ending


def _settle(log: EventLog, warn: Warn) -> None:
    if not log.settle():
        warn(UNWRITTEN)
