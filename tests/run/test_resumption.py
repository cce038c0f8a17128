"""Only a request that is made after the legs have settled reaches the guard."""

import pytest

from edge_decoder.bedside.controls import ConsoleControls
from edge_decoder.bedside.lessons import may_teach
from edge_decoder.causes import SPASM_STOPS, Cause, Reason
from edge_decoder.messages import GoOn
from edge_decoder.run.resumption import Resumption
from edge_decoder.run.specification import Ending, EndKind, RunControls
from edge_decoder.safety.legs import Legs
from edge_decoder.safety.spasms import Spasms

WAITING = Spasms(1, 25.0, waiting=True)


@pytest.mark.parametrize(
    ("before_s", "after_s", "told"),
    [
        (None, None, None),
        (None, 5.0, None),
        (5.0, None, None),
        (5.0, 9.0, None),
        (5.0, 5.0, GoOn(5.0)),
    ],
)
def test_the_consoles_resume_counts_only_between_two_reports_of_one_stillness(
    before_s, after_s, told
):
    console = ConsoleControls(2.0)
    resumption = Resumption(console.run)
    assert (resumption.step(Legs()), console.run.paused) == (None, None)
    assert resumption.step(Legs(WAITING, before_s)) is None
    assert console.run.paused is Cause.SPASM_PAUSED
    console.resume(console.epoch)
    assert resumption.step(Legs(WAITING, after_s)) == told
    assert resumption.step(Legs(WAITING, after_s)) == told
    assert console.run.paused is (None if told else Cause.SPASM_PAUSED)


def test_a_pause_that_follows_the_request_outlasts_the_spasm():
    controls = RunControls()
    resumption = Resumption(controls)
    resumption.step(Legs(WAITING, 5.0))
    controls.paused = Cause.PAUSED
    assert resumption.step(Legs(WAITING, 5.0)) is None
    assert (resumption.step(Legs(Spasms(1, 25.0))), controls.paused) == (None, Cause.PAUSED)


@pytest.mark.parametrize("cause", sorted(SPASM_STOPS))
def test_a_run_that_a_spasm_ended_teaches_nothing(cause):
    assert not may_teach(Ending(EndKind.STOP, Reason.of(cause)))
