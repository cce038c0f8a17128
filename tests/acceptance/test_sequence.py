"""Which rows are tried, how each is judged, and when a try is repeated."""

import contextlib
import threading
from pathlib import Path
from types import SimpleNamespace

import pytest

from edge_decoder.acceptance import sequence, stalls
from edge_decoder.acceptance.evidence import MotorOff
from edge_decoder.acceptance.real_causes import on_real_device
from edge_decoder.acceptance.rows import FaultRow, rows_for
from edge_decoder.acceptance.sequence import MOST_TRIES, MovingChecks
from edge_decoder.acceptance.trial import AcceptanceStopped
from edge_decoder.acceptance.verdict import SeenTry, judge
from edge_decoder.acceptance.workbench import CannotGoOn, OffReading, SpoiltTry
from edge_decoder.causes import Cause, Reason
from edge_decoder.config.file import load_config
from edge_decoder.rig.tables import on_the_rig
from edge_decoder.safety.guard import State
from edge_decoder.safety.latch import Latch

ROOT = Path(__file__).parents[2]
FILES = [
    ROOT / "deploy/config.toml",
    *sorted(ROOT.glob("deploy/examples/*.toml")),
    *sorted(ROOT.glob("docs/examples/robot_*.toml")),
]


def names(config):
    return {row.name for row in rows_for(config)}


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_every_limb_of_every_example_is_tried_and_a_real_device_is_told_what_is_left_out(path):
    config = load_config(path)
    real = [on_real_device(row, config) for row in rows_for(config)]
    kept = [row for row in real if isinstance(row, FaultRow)]
    assert len(kept) >= 15
    assert {row.limb for row in kept if row.kind == "guard frozen"} == config.limbs()
    assert not any(row.fault.shorts_a_pin for row in kept)
    assert all(row.by_hand and row.undo for row in kept if row.is_stop_button)
    assert all(why.endswith(".") for why in real if isinstance(why, str))


def test_the_rows_follow_the_wiring_and_the_modes_that_a_therapist_can_choose():
    usual = names(on_the_rig(None))
    assert usual - names(on_the_rig(None, {"ergometer": {"cadence_pin": None}})) == {
        *("stall", "spasm", "overspeed", "drive stuck on", "spasm, routine")
    }
    assert names(on_the_rig(None, {"ergometer": {"allow_active": True}})) - usual == {
        *("active, drive runs away", "active, drive stuck on")
    }


def test_no_configuration_moves_a_bound():
    slack = {"safety": {"lease_s": 2, "cutoff_s": 5, "station_silence_s": 5}}
    bounds = [
        {row.name: row.fault.bound_s for row in rows_for(on_the_rig(None, tables))}
        for tables in (None, slack)
    ]
    assert bounds[0] == bounds[1]
    assert set(bounds[0].values()) == {0.02, 0.25, 1.0}


def seen(off_s, lacks="", wrong="", fault_s=10.0):
    off = None if off_s is None else MotorOff(10.0 + off_s, "a wire")
    return SeenTry(fault_s, OffReading(off, lacks), "Paused.", wrong)


@pytest.mark.parametrize(
    ("one_try", "result", "measured_s"),
    [
        (seen(0.25), "passed", 0.25),
        (seen(0.251), "failed", 0.251),
        (seen(0.1, wrong="It named another fault."), "failed", 0.1),
        (seen(None), "failed", None),
        (seen(0.16, lacks="Fit a jumper."), "passed", 0.16),
        (seen(2.2, lacks="Fit a jumper."), "not measured", None),
        (seen(None, lacks="Fit a jumper."), "not measured", None),
        (seen(0.0, lacks="Fit a jumper.", fault_s=None), "not measured", None),
        (seen(None, lacks="Fit a jumper.", wrong="It went on."), "failed", None),
    ],
)
def test_only_a_time_within_its_bound_with_the_right_answer_passes(one_try, result, measured_s):
    check = judge("row", 0.25, one_try)
    assert (check.result, check.passed, check.measured_s) == (
        result,
        result == "passed",
        measured_s,
    )


class ScriptedBench:
    """Its runs arm at once, and each try of a row gives, or raises, the next thing on its list."""

    def __init__(self, folder, tries):
        self.config = on_the_rig(None, {"storage": {"folder": str(folder)}})
        self.tries, self.done, self.told, self.ending = list(tries), [], [], None

    def start(self, row):
        self.done.append("start")
        return SimpleNamespace(
            config=self.config,
            limb=row.limb,
            statuses=[SimpleNamespace(state=State.ARMED)],
            over=bool(self.ending),
            ending=self.ending,
            broken=True,
            came=lambda condition, _: condition(),
            close=lambda: self.done.append("close"),
        )

    def prepare(self, row):
        pass

    def recover(self, row, trial, excused):
        self.done.append("excuse" if excused else "recover")

    def abandon(self, row):
        self.done.append("abandon")

    def try_row(self, *_):
        if isinstance(answer := self.tries.pop(0), BaseException):
            raise answer
        return answer


@pytest.fixture
def check_row(tmp_path, monkeypatch):
    """Tries "loop frozen", on a computer that has these stalls in every stretch of time."""

    def check(*tries, stalls_s=None, ending=None):
        check.bench = bench = ScriptedBench(tmp_path, tries)
        bench.ending, check.checks = ending, []
        monkeypatch.setattr(sequence, "try_row", bench.try_row)
        watch = stalls_s and SimpleNamespace(between=lambda *_: stalls_s, follow=list)
        rows = [row for row in rows_for(bench.config) if row.name == "loop frozen"]
        for each in MovingChecks(bench, watch, lambda _, why: bench.told.append(why)).run(rows):
            check.checks.append(each)
        return check.checks[-1]

    return check


def test_a_stall_that_explains_a_late_stop_has_the_row_repeated_openly(check_row):
    check = check_row(seen(0.3), seen(0.2), stalls_s=[0.03, 0.03])
    assert (check.passed, check.measured_s) == (True, 0.2)
    assert check.repeats == tuple(check_row.bench.told)
    assert check.repeats == (
        "This computer stalled for 60 ms, and the motor was off after 300 ms.",
    )
    assert "excuse" in check_row.bench.done


@pytest.mark.parametrize(
    ("one_try", "stalls_s"),
    [
        (seen(1.0), [0.3]),
        (seen(1.0), [0.02] * 50),
        (seen(0.1, wrong="It went on."), [0.03, 0.03]),
        (seen(0.26), None),
    ],
)
def test_a_failure_that_no_measured_stall_explains_stands(check_row, one_try, stalls_s):
    check = check_row(one_try, seen(0.2), stalls_s=stalls_s)
    assert (check.result, check.repeats) == ("failed", ())
    assert "excuse" not in check_row.bench.done


def test_a_row_whose_every_try_is_spoilt_is_not_measured(check_row):
    check = check_row(*[SpoiltTry("It paused.")] * MOST_TRIES, seen(0.2))
    assert (check.result, check.passed) == ("not measured", False)
    assert check.repeats == ("It paused.",) * MOST_TRIES


@pytest.mark.parametrize("error", [AcceptanceStopped(), ZeroDivisionError(), KeyboardInterrupt()])
def test_however_a_row_is_cut_short_its_run_is_closed_and_all_is_switched_off(check_row, error):
    with pytest.raises(type(error)):
        check_row(error)
    assert check_row.bench.done[-3:] == ["start", "close", "abandon"]


@pytest.mark.parametrize(("latches", "result"), [(True, "failed"), (False, "not measured")])
def test_nothing_is_tried_if_the_guard_does_not_arm(check_row, tmp_path, latches, result):
    reason = Reason.of(Cause.CUTOFF_FAILED)
    with contextlib.closing(Latch(tmp_path)) as latch:
        latch.write(reason if latches else None)
    with pytest.raises(CannotGoOn, match="stays on without the heartbeat"):
        check_row(ending=reason)
    assert [(each.name, each.result) for each in check_row.checks] == [("arming", result)]


def test_a_thread_that_the_kernel_keeps_waiting_is_a_stall(monkeypatch):
    waits_s, told = [0.0, 5.0], threading.Event()

    def waited_s(_):
        if len(waits_s) == 1:
            told.set()
        return {"thread": waits_s.pop(0) if len(waits_s) > 1 else waits_s[0]}

    monkeypatch.setattr(stalls, "_waited_s", waited_s)
    with contextlib.closing(stalls.StallWatch()) as watch:
        told.wait()
        assert 5.0 in watch.between(0.0, float("inf"))
        assert watch.between(-20.0, -10.0) == []
