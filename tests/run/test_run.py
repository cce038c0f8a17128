"""How `carry_out` ends a run, with a scripted guard and source in place of processes."""

from collections import deque

import pytest

from edge_decoder.causes import Cause, Reason
from edge_decoder.config.keys import Config
from edge_decoder.messages import Status, WindDown
from edge_decoder.run import run
from edge_decoder.run.specification import EndKind, RunControls, Specification
from edge_decoder.safety.guard import State

CLOSING = [
    "switch_off",
    "take_status",
    "outputs_are_off",
    "observe",
    "await_end",
    "guard.close",
    "close",
]


def status(state=State.ARMED, **fields):
    return Status(1.0, state, None, None, 0.0, 0.0, [], **fields)


class Scripted:
    """Stands for the guard and for the source. It lists the steps of closing, and fails one."""

    wait_s, longest_start_s, may_arm_with_held_hands = 0.0, 60.0, False
    links, ready, renewals, arm_sent, latched, outputs_off = (), True, 0, True, False, True
    link, treats = None, True

    def __init__(self, failing=None, first=None, last=None):
        self.failing, self.steps, self.told, self.news = failing, [], [], deque()
        self.status, self._last = first or status(), last or status(State.ENDED)
        self.fault, self.done, self.ending = None, False, None

    def do(self, step):
        self.steps.append(step)
        if step == self.failing:
            raise RuntimeError(step)

    def start(self, config, guard):
        pass

    def step(self, controls, holding):
        pass

    def finish(self):
        pass

    def keep_alive(self, paused):
        pass

    def tell(self, message):
        self.told.append(message)
        self.status, self.done = self._last, True

    def fail(self, reason):
        self.fault = self.fault or reason

    def switch_off(self):
        self.status = self._last
        self.news.append(self._last)
        self.do("switch_off")

    def await_end(self):
        self.do("await_end")

    def take_status(self, status):
        self.do("take_status")

    def outputs_are_off(self):
        self.do("outputs_are_off")

    def close(self, ending=None):
        self.ending = ending
        self.do("close" if ending else "guard.close")


@pytest.fixture
def carry_out(monkeypatch):
    def go(scripted, at_first_step, source=None):
        def guard_link(setup, leases):
            leases.close()
            return scripted

        def observe(each):
            return scripted.do("observe") if each.closing else at_first_step(controls)

        monkeypatch.setattr(run, "GuardLink", guard_link)
        monkeypatch.setattr(run, "wait", lambda *_: [])
        controls = RunControls()
        return run.carry_out(Specification(Config(), source or scripted), controls, observe)

    return go


def stop(controls):
    controls.stop.set()


def finish(controls):
    controls.finish = Cause.FINISHED


@pytest.mark.parametrize("failing", CLOSING)
def test_outputs_go_off_first_and_no_failure_skips_a_later_step(carry_out, failing):
    scripted = Scripted(failing)
    ending = carry_out(scripted, stop)
    assert scripted.steps == CLOSING
    assert (ending.kind, ending.reason.cause) == (EndKind.FAULT, Cause.STATION_FAILED)
    assert failing in ending.reason.words


def test_an_observer_that_raises_ends_the_run_as_a_fault(carry_out):
    scripted = Scripted()
    ending = carry_out(scripted, lambda _: 1 / 0)
    assert (scripted.steps, ending.kind, scripted.ending) == (CLOSING, EndKind.FAULT, ending)


def test_an_interrupt_still_closes_the_run_as_a_stop(carry_out):
    def interrupt(_):
        raise KeyboardInterrupt

    scripted = Scripted()
    with pytest.raises(KeyboardInterrupt):
        carry_out(scripted, interrupt)
    assert (scripted.steps, scripted.ending.kind) == (CLOSING, EndKind.STOP)


@pytest.mark.parametrize(
    ("asked", "last", "kind", "cause"),
    [
        (finish, {"ending": Cause.FINISHED}, EndKind.FINISH, Cause.FINISHED),
        (finish, {"ending": Cause.FINISHED, "stopped_outside": True}, EndKind.STOP, Cause.SAFE_OFF),
        (finish, {"ending": Cause.BATTERY_LOW}, EndKind.STOP, Cause.BATTERY_LOW),
        (stop, {"ending": Cause.FINISHED}, EndKind.STOP, Cause.STOPPED),
    ],
)
def test_a_stop_outranks_the_finish_that_it_cuts_short(carry_out, asked, last, kind, cause):
    scripted = Scripted(last=status(State.ENDED, **last))
    ending = carry_out(scripted, asked)
    assert (ending.kind, ending.reason) == (kind, Reason.of(cause))
    assert scripted.told == ([WindDown(Cause.FINISHED)] if asked is finish else [])


def test_a_finish_before_arming_ends_at_once(carry_out):
    scripted = Scripted(first=status(State.PROVING))
    ending = carry_out(scripted, finish)
    assert (ending.kind, ending.armed, scripted.told) == (EndKind.FINISH, False, [])


@pytest.mark.parametrize(("treats", "kind"), [(True, EndKind.FINISH), (False, EndKind.STOP)])
def test_the_time_limit_finishes_only_a_treatment(carry_out, treats, kind):
    """A check that was left paused, or a release that was too slow, has not done its work."""
    scripted = Scripted(first=status(State.ENDED))
    scripted.done, scripted.treats = True, treats
    assert carry_out(scripted, pytest.fail).kind is kind


def test_a_stop_while_closing_still_counts(carry_out):
    scripted = Scripted(last=status(State.ENDED, ending=Cause.FINISHED))

    def finish_and_stop_later(controls):
        finish(controls)
        scripted.await_end = controls.stop.set

    assert carry_out(scripted, finish_and_stop_later).kind is EndKind.STOP


def test_a_fault_that_comes_with_a_stop_reaches_the_guard_before_its_end(carry_out):
    guard, source, steps_before = Scripted(), Scripted(), []
    guard.fail = lambda reason: steps_before.append(list(guard.steps))

    def fail_and_stop(controls):
        source.fault = Reason.of(Cause.LOOP_ENDED)
        stop(controls)

    carry_out(guard, fail_and_stop, source)
    assert steps_before[0] == []
