"""A study in Chromium, with real processes on the rig. It takes minutes: see `make test-study`."""

import pytest

from edge_decoder.patients.protocols import load_protocol
from edge_decoder.rig.service import Service, protocol
from hw_tests.browser import study_visits
from hw_tests.browser.therapist import Therapist
from hw_tests.test_browser import CUED

pytestmark = pytest.mark.emulated_only
_TREATMENT = protocol("treatment", ((3, 1), ("rest", 2.2), ("try", 4), ("relax", 1.5)))
_CUES = 4


def test_two_patients_go_from_enrolment_through_three_visits_to_the_export(
    make_bedside, browser, tmp_path
):
    service = make_bedside({}, Service, protocols=CUED | {"treatment": _TREATMENT})
    study_visits.joins(service.storage, map(load_protocol, service.storage.glob("protocols/*")))
    me, movements = Therapist(browser, service.serve()), []

    def prepared():
        """A calibration and its fit together take longer than one wait allows."""
        service.wait_until(lambda: service.live, "run")
        service.wait_until(lambda: service.live.get("left_s", 0) < 30, "later cues")
        service.wait_until(lambda: not service.live, "last cue")
        service.at("verdict")

    def treated():
        before, cues = len(service.rig.spans("enable")), set()

        def has_moved_and_had_its_cues():
            if (cue := service.live.get("cue") or {}).get("kind") == "relax":
                cues.add(cue["start_s"])
            return len(cues) >= _CUES and len(service.rig.spans("enable")) > before

        service.wait_until(has_moved_and_had_its_cues, "movement")
        movements.append(len(service.rig.spans("enable")) - before)

    titles = {purpose: f"Quick {purpose}" for purpose in CUED}
    visits = study_visits.StudyVisits(me, me.sees, prepared, treated)
    blind, opened = visits.all_the_way(titles, tmp_path)
    labels = study_visits.check_exports(blind, opened)
    print(f"Movements in each treatment, with the real and the sham arm in turn: {movements}")

    def treatment_trials(tables, label):
        trials = tables["trials.tsv"]
        return [t for t in trials if (t["participant_id"], t["task"]) == (label, "treatment")]

    for label in labels:
        assert {trial["detected"] for trial in treatment_trials(blind, label)} == {"n/a"}
        trials = treatment_trials(opened, label)
        assert len({trial["session_id"] for trial in trials if trial["moved"] == "1"}) == 3
        assert any(trial["detected"] == "1" for trial in trials)
