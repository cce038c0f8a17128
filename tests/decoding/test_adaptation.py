"""What adapts, and what it must not learn."""

import numpy as np
import pytest
from msgspec.structs import replace

from edge_decoder.config.keys import CalibrationConfig, Config
from edge_decoder.decoding.adaptation import TrialSelector
from edge_decoder.electrodes import DEFAULT_MONTAGE
from edge_decoder.methods.base import Task
from edge_decoder.methods.catalogue import METHODS
from edge_decoder.simulation.patient import SimulatedPatient
from edge_decoder.simulation.scalp import ScheduledPatient
from edge_decoder.therapy.protocol import alternating
from edge_decoder.therapy.scoring import Block, judge, spans_on
from tests.support import damage
from tests.support.helpers import accuracy, decode, decode_cued, eeg, fitted
from tests.support.whole_loop import WholeLoop

LEARNERS = {
    "acsp": {"method": "acsp"},
    **{
        f"cspp {n}": {
            "method": "cspp",
            "config": Config(calibration=CalibrationConfig(cspp_level=n)),
        }
        for n in (1, 2, 3)
    },
}


@pytest.fixture(scope="module", params=LEARNERS)
def learner(request, cued):
    return fitted(cued, **LEARNERS[request.param])


@pytest.fixture(scope="module")
def auto(cued):
    return fitted(cued)


def test_it_recovers_from_a_cap_that_sits_differently_and_the_model_is_kept(learner):
    moved, cues = eeg(*[5] * 80) * [1, 1, 1.5, 0.6, 1.5, 1, 1, 1], list(alternating(5, 5, 400))
    model = replace(learner, trigger=None)
    fingerprint = model.fingerprint
    (fixed, same), (adapting, adapted) = (
        decode_cued(model, moved, []),
        decode_cued(model, moved, cues),
    )
    assert accuracy(adapting, 300) > max(0.75, accuracy(fixed, 300) + 0.1)
    assert model.fingerprint == same.fingerprint == fingerprint != adapted.fingerprint
    assert accuracy(decode(adapted, moved[:15_000]), 0) > 0.75


@pytest.mark.parametrize(
    "how", [damage.all_flat, damage.slight_muscle], ids=lambda how: how.__name__
)
def test_nothing_is_learned_from_a_trial_with_any_damage(learner, how):
    model, cues = replace(learner, trigger=None), [Block(2, 10, "rest")]
    assert decode_cued(model, eeg(12), cues)[1].parameters != model.parameters
    assert (
        decode_cued(model, damage.spoiled(eeg(12), how, 7, 250, seconds=1), cues)[1].parameters
        == model.parameters
    )


def test_eight_hours_of_hostile_trials_leave_it_finite_and_able_to_learn(learner):
    method, task = METHODS[learner.method], Task(DEFAULT_MONTAGE, ["rest", "move"])

    def windows(samples):
        extractor = method.extractor(task, 250.0)
        hops = np.split(samples, len(samples) // round(250 * method.hop_s), axis=0)
        return np.array([extractor.feed(hop) or extractor.features().copy() for hop in hops])

    rest, move = (
        windows(eeg(0.2 if n else 0, 0, *[0] * n, 124 - 0.2 * n, seed=n))[50::20] for n in (0, 1)
    )
    bridged = eeg(6.2)
    bridged[:, 1:4] = bridged[:, :1]
    scorer, stuck = method.scorer(learner.parameters, task), windows(bridged)[-1:]
    for trial in range(3600):  # the same, short of rank, and in the end of one class only
        scorer.learn(stuck, trial % 2 * (trial < 1800))
    assert all(np.abs(values).max() < 1e7 for values in scorer.adapted().values())
    assert np.isfinite([scorer.score(row) for row in rest]).all()
    for trial in range(400):
        scorer.learn((rest, move)[trial % 2][trial // 2 % 12 * 3 :][:3], trial % 2)
    assert (
        np.mean([scorer.score(row) for row in rest])
        < 0
        < np.mean([scorer.score(row) for row in move])
    )


def test_a_trial_gives_spread_windows_from_when_no_output_ran_and_only_once_it_is_over():
    tutor, taken, finished = (
        TrialSelector([Block(0, 10, "a"), Block(10, 20, "b"), Block(20, 23, "c")], 1.0, 3),
        [],
        [],
    )
    for time_s in np.arange(0, 24, 0.25).tolist():
        finished += [(time_s, trial)] if (trial := tutor.finished(time_s)) else []
        if tutor.wants(time_s, steady=True, undisturbed=not 11.5 < time_s < 30) is not None:
            taken.append(time_s)
    assert (taken, finished) == ([1, 4, 7, 11], [(10, ("a", 3)), (20, ("b", 1)), (23, ("c", 0))])


class Pedalled(ScheduledPatient):
    """A patient whose rhythms the turning pedals suppress."""

    whole, share = None, 0.4

    def read(self, length):
        self.patient.passive = self.share * bool(self.whole and self.whole.machine.rpm > 1)
        return super().read(length)


@pytest.mark.parametrize("name", ["pair-power", "iir-rls", "acsp", "cspp"])
def test_the_motor_still_stops_when_pedalling_itself_suppresses_the_rhythms(name, cued):
    cues = list(alternating(8, 6, 140))
    source = Pedalled(SimulatedPatient(DEFAULT_MONTAGE, 250.0, seed=3, artefacts=False), cues)
    source.whole = whole = WholeLoop(fitted(cued, method=name), source, cues=cues)
    assert judge(cues, whole.run(140).spans).hits >= 8
    ends_s = [cue.end_s for cue in cues if cue.name == "move"][:-1]
    overruns_s = [
        off_s - end_s for end_s in ends_s for on_s, off_s in whole.spans if on_s < end_s < off_s
    ]
    assert 0 < np.median(overruns_s) < 2.5
    assert max(overruns_s) < 6


def test_suppression_as_strong_as_intent_is_ended_by_the_longest_bout(auto):
    source = Pedalled(
        SimulatedPatient(DEFAULT_MONTAGE, 250.0, artefacts=False), alternating(8, 4, 12)
    )
    source.whole, source.share = (
        WholeLoop(auto, source, tables={"limits": {"longest_bout_s": 9}}),
        1.0,
    )
    ((on_s, off_s),) = source.whole.run(30).spans
    assert off_s - on_s == pytest.approx(9, abs=0.1)


def idle_starts(model):
    return len(spans_on((d.time_s, d.trigger) for d in decode(model, eeg(180, seed=21))))


def test_a_patient_who_succeeds_teaches_no_bias_towards_moving(learner):
    _, adapted = decode_cued(learner, eeg(*[5] * 120, seed=20), list(alternating(5, 5, 600)))
    assert (adapted.parameters != learner.parameters, adapted.validation) == (True, None)
    assert idle_starts(adapted) <= idle_starts(learner) + 3


def test_a_patient_who_dozes_through_the_cues_gets_the_calibrated_model_back(learner):
    dozing, cues = eeg(300, seed=22), list(alternating(5, 5, 600))
    (frozen, _), (adapting, adapted) = (
        decode_cued(learner, dozing, []),
        decode_cued(learner, dozing, cues),
    )
    starts = [len(spans_on((d.time_s, d.trigger) for d in some)) for some in (frozen, adapting)]
    assert (adapted.parameters, starts[1] <= starts[0] + 3) == (learner.parameters, True)
    woken = np.concatenate([dozing, eeg(*[5] * 24, seed=23)])
    assert decode_cued(learner, woken, cues)[1].parameters != learner.parameters
