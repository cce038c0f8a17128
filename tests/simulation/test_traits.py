"""What makes the simulated patient lifelike, and the ways in which cues reach them."""

import random

import numpy as np
import pytest

from edge_decoder.electrodes import DEFAULT_MONTAGE
from edge_decoder.recordings import notes
from edge_decoder.recordings.readers import open_recording
from edge_decoder.recordings.shown_cues import shown_cues
from edge_decoder.simulation.follower import CueFollower
from edge_decoder.simulation.patient import SimulatedPatient
from edge_decoder.simulation.planned import write_planned
from edge_decoder.simulation.reactions import Reactions
from edge_decoder.simulation.rig_messages import Conditions, Script
from edge_decoder.simulation.traits import LIFELIKE, Traits
from edge_decoder.therapy.protocol import Kind, Part, Step, length_s
from tests.simulation.test_simulation import CZ, power
from tests.support.virtual import Desk

MU, BETA = (9, 12), (18, 28)
TRIAL = [Step(Kind.REST, 2, 1), Step(Kind.READY, 1.5, vibrate_s=0.2), Step(Kind.TRY, 4)]


def patient(**options):
    return SimulatedPatient(DEFAULT_MONTAGE, 250.0, artefacts=False, **options)


def test_a_steady_patient_gives_the_samples_that_the_first_release_gave():
    steady, parts = SimulatedPatient(DEFAULT_MONTAGE, 250.0, seed=3), []
    for state in (
        (False, "move", 0.0, False),
        (True, "left", 0.0, False),
        (False, "move", 0.25, False),
        (True, "feet", 0.25, False),
        (False, "move", 0.0, True),
    ):
        steady.intends, steady.task, steady.passive, steady.eyes_closed = state
        steady.see_cue()
        parts.append(steady.read(1003))
    released_uv = [-20.425232, -6.574551, 25.003122, 12.707187, 18.854496]
    assert np.concatenate(parts)[500::1000, CZ] == pytest.approx(released_uv, abs=1e-6)


def test_a_seed_fixes_a_lifelike_signal_however_it_is_read():
    whole, pieces = patient(traits=LIFELIKE, day=2), patient(traits=LIFELIKE, day=2)
    assert np.array_equal(np.concatenate([pieces.read(n) for n in (1, 37, 212)]), whole.read(250))


def test_a_cue_suppresses_the_rhythms_for_some_seconds_even_at_no_strength():
    cued, left_alone = (patient(strength=0, traits=LIFELIKE) for _ in range(2))
    cued.see_cue()
    seen, unseen = cued.read(5000), left_alone.read(5000)
    for band_hz in (MU, BETA):
        assert power(seen[:500], *band_hz)[CZ] < 0.75 * power(unseen[:500], *band_hz)[CZ]
    assert np.allclose(seen[-250:], unseen[-250:], atol=0.1)


def test_the_beta_rhythm_rebounds_after_an_attempt_and_mu_does_not():
    def after_an_attempt(rebound):
        person = patient(traits=Traits(rebound=rebound))
        person.intends = True
        person.read(500)
        person.intends = False
        return person.read(625)

    rebounding, plain = after_an_attempt(0.8), after_an_attempt(0.0)
    assert power(rebounding, *BETA)[CZ] > 1.4 * power(plain, *BETA)[CZ]
    assert power(rebounding, *MU)[CZ] == pytest.approx(power(plain, *MU)[CZ], rel=0.1)


def test_attempts_differ_in_effort_and_in_onset():
    reactions, efforts, onsets_s = Reactions(LIFELIKE, np.random.default_rng(0)), [], []
    after_s = np.arange(0, 3, 0.02)
    for start_s in range(0, 3000, 10):
        reactions.intend(True, start_s)
        course = np.array([reactions.effort(start_s + each_s) for each_s in after_s])
        reactions.intend(False, start_s + 3)
        efforts.append(course[-1])
        onsets_s.append(after_s[np.argmax(course > 0)])
    assert np.mean(efforts) == pytest.approx(LIFELIKE.effort, rel=0.1)
    assert np.std(efforts) / np.mean(efforts) == pytest.approx(LIFELIKE.unevenness, rel=0.2)
    assert np.mean(onsets_s) == pytest.approx(LIFELIKE.reaction_s, rel=0.1)
    assert np.std(onsets_s) > 0.1


def test_the_signal_drifts_slowly_within_a_run():
    drifting, steady = patient(traits=Traits(drift=0.12)).read(60_000), patient().read(60_000)
    pairs = zip(np.split(drifting, 48), np.split(steady, 48), strict=True)
    logs = np.log([power(one, *BETA)[CZ] / power(other, *BETA)[CZ] for one, other in pairs])
    assert np.ptp(logs) > 0.2
    assert np.corrcoef(logs[1:], logs[:-1])[0, 1] > 0.6


def test_a_day_changes_the_signal_a_little_and_alike_in_all_its_runs():
    def levels(day, seed):
        return np.log(power(patient(day=day, seed=seed).read(15_000), *BETA))

    first, same_day, next_day = levels(1, seed=1), levels(1, seed=2), levels(2, seed=1)
    assert 2 * np.abs(same_day - first).max() < np.abs(next_day - first).max() < 1
    moved = patient()
    moved.begin_day(2)
    assert np.array_equal(moved.read(250), patient(day=2).read(250))


def test_a_plans_recording_has_its_cues_and_differs_only_by_the_attempts(tmp_path):
    plan = Part(TRIAL, repeat=6, rests=6).trials(["feet"], random.Random(0))
    write_planned(tmp_path / "a.bdf", DEFAULT_MONTAGE, patient(strength=1, traits=LIFELIKE), plan)
    recording = open_recording(tmp_path / "a.bdf")
    assert recording.duration_s == pytest.approx(length_s(plan), abs=0.2)
    assert [(e.code, round(e.duration_s, 2)) for e in recording.events if e.duration_s > 1] == [
        (notes.cue_note(cue), cue.seconds) for trial in plan for cue in trial
    ]
    assert len(shown_cues(recording)) == 12

    def beta(code):
        starts = [round(250 * e.onset_s) for e in recording.events if e.code == code]
        assert len(starts) == 6
        return np.mean([power(recording.read(n, n + 1000, [CZ]), *BETA) for n in starts])

    assert beta("cue/feet") < 0.7 * beta(notes.CUED_REST)


class ToldRig:
    def __init__(self):
        self.told = []

    def set(self, **changes):
        self.told.append(Conditions(**changes))

    def poll(self):
        pass


def test_the_rigs_patient_notices_both_kinds_of_cue_and_tries_in_one():
    follower = CueFollower(ToldRig())
    for kind in ("rest", "ready", "ready", "cued-rest", "rest", "ready", "try"):
        follower.follow(kind, "feet")
    assert [told.cues_seen for told in follower.rig.told] == [0, 1, 2, 2, 3, 4]
    assert [told.intends for told in follower.rig.told] == [False] * 5 + [True]


def test_the_rig_gives_its_patient_the_traits_the_day_and_each_new_cue(tmp_path):
    desk = Desk(tmp_path, {}, Script(artefacts=False, traits=LIFELIKE, day=1))
    electrodes, twin = desk.world.amplifier.electrodes, patient(seed=1, traits=LIFELIKE, day=1)

    def alike():
        return np.allclose(np.diff(electrodes(250), axis=0), np.diff(twin.read(250), axis=0))

    assert alike()
    desk.set(cues_seen=1)
    twin.see_cue()
    assert alike()
    desk.set(cues_seen=1, day=2)
    twin.begin_day(2)
    assert alike()


def test_a_plan_may_have_cues_that_end_halfway_between_two_samples(tmp_path):
    plan = Part([Step(Kind.REST, 0.51)], repeat=100).trials(["feet"], random.Random(0))
    write_planned(tmp_path / "a.bdf", DEFAULT_MONTAGE, patient(), plan)
    assert open_recording(tmp_path / "a.bdf").duration_s == pytest.approx(51)
