"""The checks of an acceptance in their order, with the repeats and the rests between them."""

import contextlib
import time
from collections.abc import Callable, Generator, Iterable
from functools import partial

import psutil
from msgspec.structs import replace

from edge_decoder.acceptance.injection import try_row
from edge_decoder.acceptance.record import AcceptanceCheck, CheckResult
from edge_decoder.acceptance.rows import FaultRow
from edge_decoder.acceptance.stalls import StallWatch
from edge_decoder.acceptance.trial import Trial
from edge_decoder.acceptance.verdict import excuse, judge, untimed
from edge_decoder.acceptance.workbench import CannotGoOn, SpoiltTry, Workbench
from edge_decoder.causes import Cause
from edge_decoder.config.keys import Config
from edge_decoder.doctor import host, wiring
from edge_decoder.doctor.findings import Finding, Severity, caught
from edge_decoder.rig.errors import RigError
from edge_decoder.run.loop_link import LoopLink
from edge_decoder.safety.guard import State
from edge_decoder.safety.latch import Latch, peek_latch
from edge_decoder.safety.wiring import open_header
from firmware_bridge.amplifiers.catalogue import ADS1299, AMPLIFIERS
from firmware_bridge.system_facts import pi_model

ARMING = "arming"
MOST_TRIES = 8

_LONGEST_SHARED_REST_S = 3.0
_SPI_IS_FAST = "It stays fast enough while this Pi is idle."


def checks_at_rest(config: Config) -> list[AcceptanceCheck]:
    """Makes those of `doctor`'s checks that must pass before anything may move."""
    root = open_header(config).root
    with contextlib.closing(Latch(config.storage.path)):
        findings = list(caught("Pins", wiring.check_pins(config, None)))
        if config.uses_i2c:
            findings += caught("I2C", wiring.check_bus(config, zero_dac=False))
    if pi_model(root) and AMPLIFIERS[config.amplifier.kind].family is ADS1299:
        slow = [
            each._replace(severity=Severity.FAIL) for each in host.check_spi_clock(config, root)
        ]
        findings += slow or [Finding(Severity.OK, "SPI clock", _SPI_IS_FAST)]
    results = {Severity.OK: CheckResult.PASSED, Severity.FAIL: CheckResult.FAILED}
    return [
        untimed(f"at rest: {finding.what}", results[finding.severity], finding.text)
        for finding in findings
        if finding.severity in results
    ]


class MovingChecks:
    """Arms the guard and tries each row. A try that showed nothing is repeated, openly."""

    def __init__(
        self, bench: Workbench, stalls: StallWatch | None, tell_repeat: Callable[[str, str], None]
    ) -> None:
        """Without `stalls`, a computer that stalls is the device's own failing."""
        self._bench, self._stalls, self._tell_repeat = bench, stalls, tell_repeat
        self._trial: Trial | None = None
        self._row: FaultRow | None = None
        self._halt = ""

    def run(self, rows: list[FaultRow]) -> Generator[AcceptanceCheck, None, None]:
        """Close it when it is done with, which leaves everything off. It may raise `CannotGoOn`."""
        try:
            armed = self._repeating(ARMING, partial(self._try_arming, rows[0]))
            yield armed
            if not armed.passed:
                raise CannotGoOn(f"The guard did not arm: {armed.detail}")
            for row in rows:
                yield self._repeating(row.name, partial(self._try_row, row))
                if self._halt:
                    raise CannotGoOn(self._halt)
            self._end_run(excused=False)
        finally:
            if self._trial:
                try:
                    self._trial.close()
                finally:
                    self._bench.abandon(self._row)

    def _repeating(self, name: str, one_try: Callable[[], AcceptanceCheck]) -> AcceptanceCheck:
        repeats: list[str] = []
        while len(repeats) < MOST_TRIES:
            try:
                return replace(one_try(), repeats=tuple(repeats))
            except SpoiltTry as spoilt:
                repeats.append(str(spoilt))
                self._tell_repeat(name, str(spoilt))
        detail = f"All {MOST_TRIES} tries were spoilt. Remove the cause, such as other programs."
        return replace(untimed(name, CheckResult.NOT_MEASURED, detail), repeats=tuple(repeats))

    def _try_arming(self, row: FaultRow) -> AcceptanceCheck:
        if failure := self._start(ARMING, row):
            return failure
        if self._bench.config.safety.power_sense_pin is None:
            detail = "The guard armed. With no power sense, it could not test the cut-off first."
        else:
            detail = "Motor power followed the heartbeat's edges, and not its level."
        return untimed(ARMING, CheckResult.PASSED, detail)

    def _start(self, name: str, row: FaultRow) -> AcceptanceCheck | None:
        """Gives a check that has not passed, if the guard does not arm."""
        self._row = None
        trial = self._trial = self._bench.start(row)

        def has(*states: State) -> bool:
            return trial.over or any(status.state in states for status in trial.statuses)

        trial.came(partial(has, State.PROVING, State.ARMED), LoopLink.longest_start_s + 60)
        since_s = time.monotonic()
        if self._stalls:
            self._stalls.follow(each.pid for each in psutil.Process().children(recursive=True))
        trial.came(partial(has, State.ARMED), 60.0)
        if not trial.over and has(State.ARMED):
            return None
        words = trial.ending.words if trial.ending else Cause.STATION_ENDED.words
        # A refusal that latches nothing, such as a missing amplifier, says nothing of stopping.
        latched = peek_latch(trial.config.storage.path).fault
        check = untimed(name, CheckResult.FAILED if latched else CheckResult.NOT_MEASURED, words)
        self._refuse_stalled(replace(check, result=CheckResult.FAILED), since_s - 1.0)
        self._halt = f"The guard did not arm: {words}"
        return check

    def _try_row(self, row: FaultRow) -> AcceptanceCheck:
        if self._trial and not _can_serve(self._trial, row):
            self._end_run(excused=False)
        self._bench.prepare(row)
        if not self._trial and (failure := self._start(row.name, row)):
            return failure
        assert self._trial
        trial, self._row, since_s = self._trial, row, time.monotonic()
        try:
            seen = try_row(row, self._bench, trial)
        except RigError as error:
            trial.broken = True
            check = untimed(row.name, CheckResult.FAILED, str(error))
            self._refuse_stalled(check, since_s)
            return check
        check = judge(row.name, row.fault.bound_s, seen)
        self._refuse_stalled(check, since_s, seen.fault_s)
        return check

    def _refuse_stalled(
        self, check: AcceptanceCheck, since_s: float, fault_s: float | None = None
    ) -> None:
        """Raises `SpoiltTry` if stalls of this computer explain that the check failed."""
        if not self._stalls or check.result is not CheckResult.FAILED:
            return
        whole = self._stalls.between(since_s, time.monotonic())
        timed = self._stalls.between(fault_s, fault_s + (check.measured_s or 0)) if fault_s else []
        if words := excuse(check, timed, whole):
            self._end_run(excused=True)
            raise SpoiltTry(words)

    def _end_run(self, excused: bool) -> None:
        if trial := self._trial:
            trial.close()
            self._bench.recover(self._row, trial, excused)
            self._trial = self._row = None


def _can_serve(trial: Trial, row: FaultRow) -> bool:
    """After a pause that is mended, the run goes on. But a hand is then held, until its release."""
    limits = trial.config.limits
    if trial.over or trial.broken or row.by_hand or (trial.limb, limits) != (row.limb, row.limits):
        return False
    rested = row.limb == "feet" and limits.least_rest_s <= _LONGEST_SHARED_REST_S
    return rested or not any(map(trial.moves, trial.statuses))


def not_tried(names: Iterable[str], why: str) -> list[AcceptanceCheck]:
    return [untimed(name, CheckResult.NOT_MEASURED, f"Not tried. {why}") for name in names]
