"""The one way to run. Treatments, calibrations and test movements all go through `carry_out`."""

import socket
import time
from collections.abc import Callable
from functools import partial

from edge_decoder import messages as m
from edge_decoder.causes import FINISHES, STOPS, Cause, Reason
from edge_decoder.processes.link import wait
from edge_decoder.run.guard_link import GuardLink
from edge_decoder.run.resumption import Resumption
from edge_decoder.run.specification import Ending, EndKind, RunControls, Specification
from edge_decoder.safety.guard import State
from edge_decoder.safety.watchdogs import Watchdogs
from firmware_bridge.buses.watchdog import HardwareWatchdog

Observer = Callable[["Run"], None]
"""It is called after every step, and once while closing. If it is slow, the guard pauses."""


def carry_out(
    specification: Specification, controls: RunControls, observer: Observer = lambda _: None
) -> Ending:
    """Returns once the run is over and the outputs are off, whatever has gone wrong meanwhile."""
    run, reason = Run(specification, controls), None
    try:
        run.start()
        while not (reason := run.step()):
            observer(run)
    except Exception as error:
        run.fail(error)
    finally:
        ending = run.close(reason or Reason.of(Cause.STOPPED), observer)
    return ending


class Run:
    """Starts the guard of one run, arms it, watches it and ends it."""

    def __init__(self, specification: Specification, controls: RunControls) -> None:
        self._specification, self._source = specification, specification.source
        self._controls, self._resumption = controls, Resumption(controls)
        guard_end, self._source_end = socket.socketpair()
        held_hands = self._source.may_arm_with_held_hands
        setup = m.Setup(specification.config, held_hands=held_hands, spasms=specification.spasms)
        self.guard = GuardLink(setup, guard_end)
        self.armed_s: float | None = None
        """When the guard first said that it was armed."""
        self.closing = False
        """Whether the outputs have been switched off for good."""
        self._started_s = time.monotonic()
        self._waiting_s: float | None = None
        self._watchdogs: Watchdogs | None = None
        self._wound_down: Cause | None = None
        self._statuses = 0

    def start(self) -> None:
        self._source.start(self._specification.config, self._source_end)

    def step(self) -> Reason | None:
        """Waits briefly for news, and acts on it. Gives a reason once the run is to end."""
        guard, source = self.guard, self._source
        self._listen()
        if source.fault:
            guard.fail(source.fault)
        if self._controls.stop.is_set():
            return Reason.of(Cause.STOPPED)
        if reason := self._answer_spasm():
            return reason
        holding = self._controls.holding()
        guard.keep_alive(holding)
        if guard.fault or guard.done:
            return guard.fault or self._why_the_guard_ended()
        if reason := source.step(self._controls, holding) or self._finish_if_due():
            return reason
        self._pass_on_release()
        if not guard.arm_sent:
            self._arm_when_ready()
        if self._watchdogs:
            self._watchdogs.feed(source.renewals, self._statuses, time.monotonic())
        return None

    def fail(self, error: Exception) -> None:
        self.guard.fail(Reason.of_error(error, Cause.STATION_FAILED))

    def close(self, reason: Reason, observer: Observer) -> Ending:
        """The outputs go off first. Every later step is then tried, whichever fails."""
        guard, source = self.guard, self._source
        self.closing = True
        self._attempt(guard.switch_off)
        self._attempt(self._pass_on_statuses)
        self._attempt(source.outputs_are_off)
        self._attempt(partial(observer, self))
        self._attempt(guard.await_end)
        self._attempt(self._pass_on_statuses)
        self._attempt(guard.close)
        if self._watchdogs:
            self._attempt(partial(self._watchdogs.close, guard.outputs_off))
        self._attempt(partial(source.close, self._ending(reason)))
        if source.fault:
            guard.fail(source.fault)
        self._source_end.close()
        return self._ending(reason)

    def _listen(self) -> None:
        guard, source = self.guard, self._source
        wait_s = source.wait_s
        while readable := wait([*source.links, guard.link], wait_s):
            wait_s = 0.0
            if readable != [guard.link]:
                source.hear()
            if guard.link in readable:
                guard.hear()
                self._pass_on_statuses()

    def _pass_on_statuses(self) -> None:
        while self.guard.news:
            status = self.guard.news.popleft()
            self._statuses += 1
            if self.armed_s is None and status.state is State.ARMED:
                self.armed_s = status.time_s
            self._source.take_status(status)

    def _answer_spasm(self) -> Reason | None:
        """Gives a reason to stop, if there has been a spasm and nobody could resume."""
        status = self.guard.status
        if not status or self.guard.done:
            return None
        if status.legs.spasms.waiting and not self._specification.resumable:
            return Reason.of(Cause.SPASM_STOP)
        if request := self._resumption.step(status.legs):
            self.guard.link.send(m.encode(request))
        return None

    def _why_the_guard_ended(self) -> Reason:
        """With no fault, only a signal, a winding down or the time limit ends a guard unasked."""
        status = self.guard.status
        assert status
        if status.stopped_outside:
            return Reason.of(Cause.SAFE_OFF)
        out_of_time = Cause.TIME_UP if self._source.treats else Cause.OUT_OF_TIME
        return Reason.of(status.ending or out_of_time)

    def _arm_when_ready(self) -> None:
        guard, specification = self.guard, self._specification
        if self._source.ready and guard.status:
            watchdog = specification.config.watchdog
            self._watchdogs = Watchdogs(
                specification.environment,
                HardwareWatchdog(watchdog.device, watchdog.timeout_s) if watchdog.device else None,
            )
            self._watchdogs.ready()
            guard.arm(at_once=not specification.button_wait_s)
        elif time.monotonic() - self._started_s > self._source.longest_start_s:
            guard.fail(Reason.of(Cause.LOOP_SILENT if guard.status else Cause.GUARD_SILENT))

    def _finish_if_due(self) -> Reason | None:
        """An armed guard winds down, and ends by itself. Before that there is nothing to slow."""
        status = self.guard.status
        cause = self._controls.finish or self._source.finish()
        if status and status.waiting:
            self._waiting_s = self._waiting_s or status.time_s
            if status.time_s - self._waiting_s >= self._specification.button_wait_s:
                cause = cause or Cause.BUTTON_UNPRESSED
        if cause and not (status and status.state is State.ARMED):
            return Reason.of(cause)
        if cause and cause is not self._wound_down:
            self._wound_down = cause
            self.guard.tell(m.WindDown(cause))
        return None

    def _pass_on_release(self) -> None:
        """Call it after the guard has been told of a pause, which would halt the release."""
        if (begin := self._controls.take_release()) is not None:
            self.guard.tell(m.Release(begin))
        if not self._controls.watched():  # a release may have been begun during a pause
            self.guard.tell(m.Release(begin=False))

    def _attempt(self, step: Callable[[], None]) -> None:
        try:
            step()
        except Exception as error:
            self.fail(error)

    def _ending(self, reason: Reason) -> Ending:
        """A fault outranks a stop, and a stop outranks the finish that it cut short."""
        guard, status = self.guard, self.guard.status
        if reason.cause in FINISHES and self._controls.stop.is_set():
            reason = Reason.of(Cause.STOPPED)
        elif reason.cause in FINISHES and status and status.stopped_outside:
            reason = Reason.of(Cause.SAFE_OFF)
        if guard.fault or reason.cause not in FINISHES | STOPS:
            kind = EndKind.FAULT
        else:
            kind = EndKind.FINISH if reason.cause in FINISHES else EndKind.STOP
        hands = status.hands if status else {}
        armed = self.armed_s is not None
        spasms = status.legs.spasms if status else self._specification.spasms
        reason = guard.fault or reason
        return Ending(kind, reason, armed, guard.latched, guard.outputs_off, hands, spasms)
