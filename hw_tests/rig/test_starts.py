"""The counting of retries, on a scripted rig whose time passes only when it is polled."""

from pathlib import Path
from types import SimpleNamespace

import pytest

from hw_tests.rig.bedside import Bedside
from hw_tests.rig.service import CuedAttempts
from hw_tests.rig.starts import Starts

FOREVER = float("inf")


class ScriptedRig:
    """Gives each attempt the next outcome: "moves", "paused", "fades" or "nothing"."""

    config = SimpleNamespace(pedals=True, ergometer=SimpleNamespace(speed_rpm=25.0))

    def __init__(self, outcomes):
        self.outcomes, self.notes, self._bouts = list(outcomes), ["pause/earlier"], []
        self.latest = SimpleNamespace(time_s=0.0, rpm=0.0)

    def set(self, intends):
        now_s, self.latest.rpm = self.latest.time_s, 0.0
        self._bouts = [(began_s, min(ended_s, now_s)) for began_s, ended_s in self._bouts]
        outcome = self.outcomes.pop(0) if intends else "nothing"
        if outcome == "moves":
            self._bouts.append((now_s, FOREVER))
            self.latest.rpm = 25.0
        elif outcome != "nothing":
            self._bouts.append((now_s, now_s))
        if outcome == "paused":
            self.notes += ["pause/the guard was held up", "pause/ended"]
        return now_s

    def poll(self, _=0.0):
        self.latest.time_s += 1.0

    catch_up = poll

    def spans(self, _):
        return self._bouts


class ScriptedBedside(Bedside):
    """Has the real `move`, and no processes."""

    output, resting = "what it printed", True

    def __init__(self, *_, outcomes, **__):
        self.rig, self.starts = ScriptedRig(outcomes), Starts()

    def notes(self, prefix=""):
        return self.rig.notes

    def watch(self, seconds):
        self.rig.poll()

    def close(self):
        pass


@pytest.mark.parametrize(
    ("outcome", "cause"),
    [
        ("paused", "the pedals stopped short of their speed (the guard was held up)"),
        ("fades", "the pedals stopped short of their speed (no pause)"),
        ("nothing", "the pedals did not start (no pause)"),
    ],
)
def test_a_retry_is_counted_with_its_cause(outcome, cause):
    bedside = ScriptedBedside(outcomes=[outcome, "moves"])
    bedside.move()
    assert (bedside.driven, bedside.starts.begun, bedside.starts.causes) == (True, 1, [cause])


def test_each_move_may_retry_twice_and_no_more():
    bedside = ScriptedBedside(outcomes=["paused", "paused", "moves"] * 2 + ["nothing"] * 3)
    bedside.move()
    bedside.move()
    with pytest.raises(AssertionError, match=r"3 starts in a row failed: .*\nwhat it printed"):
        bedside.move()
    assert (bedside.starts.begun, len(bedside.starts.causes)) == (2, 7)


@pytest.mark.parametrize(("begun", "allowed"), [(1, 2), (19, 2), (20, 3), (150, 9)])
def test_many_starts_may_need_two_retries_and_one_in_twenty(begun, allowed):
    assert not Starts(begun, ["stall"] * allowed).too_many
    assert Starts(begun, ["stall"] * (allowed + 1)).too_many


def frame(kind, start_s, **changes):
    cue = {"kind": kind, "start_s": start_s} if kind else None
    live = {"purpose": "treatment", "phase": "running", "paused": "", "problem": "", "cue": cue}
    return live | changes


def counted(*frames_and_movements):
    attempts = CuedAttempts(starts := Starts())
    for live, movements in frames_and_movements:
        attempts.see(live, movements)
    return starts.begun, starts.causes


def test_a_cue_to_try_that_moves_nothing_is_a_retry():
    missed = [(frame("try", 3), 1), (frame("try", 3, problem="late"), 1), (frame("rest", 9), 1)]
    met = [(frame("try", 12), 1), (frame("try", 12), 2), (frame("try", 12), 3)]
    assert counted(*missed, *met, (frame("rest", 19), 3)) == (
        1,
        ["a cue to try moved nothing (late)"],
    )
    with pytest.raises(AssertionError, match="3 starts in a row"):
        counted(*[(frame("try", start_s), 0) for start_s in range(4)])


@pytest.mark.parametrize(
    "frames",
    [
        (frame("try", 3, purpose="check"), frame("rest", 9, purpose="check")),
        (frame("rest", 3), frame("try", 9)),
        (frame("try", 3), frame(None, 0, paused="Paused.")),
        (frame("try", 3), frame(None, 0, phase="ending")),
        (frame("try", 3), {}),
    ],
)
def test_a_cue_that_need_not_move_anything_is_no_retry(frames):
    assert counted(*[(live, 0) for live in frames]) == (0, [])


SESSION = """
import pytest
from hw_tests.rig.test_starts import ScriptedBedside

@pytest.fixture
def rig_model():
    return None

@pytest.mark.parametrize("number", range(4))
def test_it(make_bedside, number):
    outcomes = ["paused", "moves"] if number < {retries} else ["moves"]
    make_bedside(kind=ScriptedBedside, outcomes=outcomes).move()
"""


@pytest.mark.parametrize(
    ("retries", "workers", "status"),
    [
        (2, 0, pytest.ExitCode.OK),
        (3, 0, pytest.ExitCode.TESTS_FAILED),
        (3, 2, pytest.ExitCode.TESTS_FAILED),  # neither worker has too many by itself
    ],
)
def test_a_session_reports_its_retries_and_fails_on_too_many(
    pytester, monkeypatch, retries, workers, status
):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]), prepend=":")
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    pytester.makepyfile(SESSION.format(retries=retries))
    result = pytester.runpytest_subprocess(
        "-p", "hw_tests.rig.plugin", "-p", "xdist.plugin", f"-n{workers}"
    )
    result.assert_outcomes(passed=4)
    assert result.ret == status
    assert f"Starts: 4. Retries: {retries}, of 2 allowed." in result.outlines
    result.stdout.fnmatch_lines(["  1 x *::test_it[[]1]: the pedals * (the guard was held up)"])
    assert ("FAILED: too many retries" in result.stdout.str()) == bool(status)
