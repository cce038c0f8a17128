"""One try of one row: move, cause the fault, and see what follows. It serves both workbenches."""

import time

from edge_decoder.acceptance.evidence import MotorOff
from edge_decoder.acceptance.rows import FaultRow
from edge_decoder.acceptance.trial import Trial
from edge_decoder.acceptance.verdict import SeenTry
from edge_decoder.acceptance.workbench import Injected, SpoiltTry, Workbench
from edge_decoder.causes import Cause
from edge_decoder.rig.errors import RigError
from edge_decoder.rig.faults import SLOW
from edge_decoder.safety.latch import peek_latch

_PATIENCE_S = 10.0
_LONGEST_CLOSING_S = 60.0  # each chip on a stuck bus is waited for
_LEAST_RUN_UP_S = 0.5
_STROKE_SHARE = 0.2
_LAGS_TO_FULL_SPEED = 2.0


def try_row(row: FaultRow, bench: Workbench, trial: Trial) -> SeenTry:
    """Raises `SpoiltTry` if something other than the fault stopped the limb."""
    _move(row, trial)
    trial.broken = True
    injected = bench.inject(row, trial)
    bench.await_off(row, trial, injected)
    if row.fault.mend:
        row.fault.mend(trial)
    _check_first_stop(row, trial, injected)
    said, wrong = (_await_pause if row.fault.pauses else _await_end)(row, trial, injected)
    _check_first_stop(row, trial, injected)  # a frozen station has told nothing until now
    reading = bench.read_off(row, trial, injected)
    if trial.over and not wrong and (left_on := bench.left_on(trial)):
        wrong = f"After the run had ended, this was still on: {', '.join(left_on)}."
    orthosis, told = trial.config.orthoses().get(trial.limb), trial.first_off(injected.began_s)
    if orthosis and not orthosis.takes_positions and reading.off and told and not row.stops_guard:
        # An H-bridge also stops at the end of its stroke, which is no answer to the fault.
        reading = reading._replace(off=max(reading.off, MotorOff(told.time_s, reading.off.seen_by)))
    trial.broken = bool(wrong) or row.fault.mend is None
    return SeenTry(injected.fault_s, reading, said, wrong)


def _move(row: FaultRow, trial: Trial) -> None:
    """Returns once the limb is in mid-movement."""
    patience_s = _PATIENCE_S + trial.config.limits.least_rest_s
    trial.relax()
    trial.came(lambda: trial.over or (trial.ready and not trial.moving), patience_s)
    moved = [status.time_s for status in trial.statuses if status.outputs_on]
    if moved:  # the guard would not honour a cue during its rest
        trial.watch(moved[-1] + trial.config.limits.least_rest_s - time.monotonic())
    cued_s = time.monotonic()
    trial.cue()
    trial.came(lambda: trial.moving or not trial.ready, _PATIENCE_S)
    moving_s = trial.statuses[-1].time_s
    if trial.moving:
        trial.came(lambda: not trial.moving, _run_up_s(row, trial))
    if trial.over:
        words = trial.ending.words if trial.ending else Cause.STATION_ENDED.words
        if row.expects(words):
            raise SpoiltTry(f"The run ended too soon: {words}")
        raise RigError(f"The run ended before the fault: {words}")
    if not trial.moving or trial.first_off(moving_s):
        pause = next((words for at_s, words in reversed(trial.pauses) if at_s > cued_s), None)
        raise SpoiltTry(f"The movement stopped before the fault: {pause or 'see [limits]'}.")


def _run_up_s(row: FaultRow, trial: Trial) -> float:
    ergometer, limits = trial.config.ergometer, trial.config.limits
    if orthosis := trial.config.orthoses().get(trial.limb):
        return _STROKE_SHARE * orthosis.stroke.length * orthosis.stroke.travel_s
    ramp_s = 0.0 if ergometer.drive == "relay" else ergometer.speed_rpm / limits.ramp_up_rpm_per_s
    # The manual's bound for what the cadence shows holds at full speed.
    settle_s = _LAGS_TO_FULL_SPEED * ergometer.lag_s if row.fault.bound_s >= SLOW else 0.0
    return min(max(ramp_s + settle_s, _LEAST_RUN_UP_S), limits.longest_bout_s / 3)


def _check_first_stop(row: FaultRow, trial: Trial, injected: Injected) -> None:
    """A pause that came by chance must not pass for the answer to the fault."""
    told = trial.first_off(injected.began_s)
    if not (told and told.pause):
        return
    by_chance = told.pause is Cause.GUARD_LATE and not row.stops_guard
    if by_chance or told.time_s < (injected.fault_s or 0.0):
        raise SpoiltTry(f"The movement was stopped by something else: {told.pause.words}.")


def _await_pause(row: FaultRow, trial: Trial, injected: Injected) -> tuple[str, str]:
    """Gives what the device said, and what was wrong with that."""

    def heard() -> list[str]:
        return [words for at_s, words in trial.pauses if at_s > injected.began_s]

    def expected() -> str | None:
        return next(filter(row.expects_pause, heard()), None)

    trial.came(lambda: trial.over or expected(), row.longest_wait_s(trial.config))
    if (words := expected()) and row.fault.mend:
        trial.came(lambda: trial.over or trial.ready, _PATIENCE_S)
    if trial.over:
        return "", f"It should have paused, and it ended: {_last_words(trial)}"
    if not words:
        return (
            "",
            f"It should have paused ({row.fault.pauses}): {next(iter(heard()), 'it did not')}.",
        )
    if row.fault.mend and not trial.ready:
        return "", f"The pause did not end with its cause: {heard()[-1]}."
    return f"Paused: {words}.", ""


def _await_end(row: FaultRow, trial: Trial, injected: Injected) -> tuple[str, str]:
    if not trial.came(lambda: trial.over or trial.guard_done, row.longest_wait_s(trial.config)):
        return "", "The guard found no fault, and the run went on. Check the wiring."
    if not trial.came(lambda: trial.over, _LONGEST_CLOSING_S):
        return "", "The guard ended, and its station did not."
    words, latched = _last_words(trial), peek_latch(trial.config.storage.path).fault
    if not row.expects(words):
        hint = " Look for a short in the stop button's wire." if row.is_stop_button else ""
        return "", f"The guard did not name this fault. It said: {words}{hint}"
    if row.fault.latches and not latched:
        return "", f"The fault was not latched: {words}"
    return f"{'Latched' if latched else 'Stopped'}: {words.partition('. ')[0].rstrip('.')}.", ""


def _last_words(trial: Trial) -> str:
    reason = peek_latch(trial.config.storage.path).fault or trial.ending
    return reason.words if reason else Cause.STATION_ENDED.words
