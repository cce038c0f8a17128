"""The cued rule on real Cyton EEG. `benchmarks.cued` has the figures for everyone."""

import numpy as np
import pytest

from benchmarks import cued
from edge_decoder.recordings.readers import open_recording


@pytest.fixture(scope="module")
def course(real_data):
    if not (real_data / "cued").is_dir():
        pytest.skip("the real EEG here has no folder cued/")
    folders = [real_data / "cued/sitting" / name for name in ("P02", "P05", "P06")]
    people = {f.name: [open_recording(path) for path in sorted(f.glob("*.bdf"))] for f in folders}
    return people, [visit for runs in people.values() for visit in cued.course(runs)]


def test_cues_to_try_start_the_limb_and_cues_to_rest_seldom_would(course):
    results = cued.all_treated(course[1])
    hits, unasked = (
        np.mean([delay_s is not None for tried, delay_s in results if tried == kind])
        for kind in (True, False)
    )
    assert (hits > 0.68, unasked < 0.2) == (True, True), (hits, unasked)


def test_it_lets_go_no_later_than_the_trigger_of_pair_power(course):
    found = cued.letting_go_s(*course)
    assert min(map(len, found.values())) > 30
    assert np.median(found["the cued rule"]) <= np.median(found["pair-power"])
