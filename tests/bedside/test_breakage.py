"""When the counts of a short check, with those of recent runs, show that a model has broken."""

import pytest

from benchmarks.short_check import CASES, failing
from edge_decoder.bedside.analysis.breakage import Breakage, find_breakage, pooled
from edge_decoder.therapy.contingency import CueCounts

STRONG, WEAK = CueCounts(18, 17, 16, 1), CueCounts(18, 8, 16, 2)
GOOD_DAY, SHAM_DAY = CueCounts(72, 50, 24, 3), CueCounts(72, 36, 24, 12)


@pytest.mark.parametrize(
    ("hits", "unasked", "earlier", "validated", "found"),
    [
        (2, 1, [], STRONG, None),  # it proves nothing, either way
        (6, 3, [GOOD_DAY], STRONG, Breakage.STARTS_UNASKED),
        (0, 0, [GOOD_DAY], WEAK, Breakage.MISSES_ATTEMPTS),
        (0, 0, [], None, Breakage.MISSES_ATTEMPTS),
        (1, 0, [GOOD_DAY], STRONG, Breakage.MISSES_ATTEMPTS),
        (1, 0, [GOOD_DAY], WEAK, None),
        (1, 2, [GOOD_DAY], WEAK, Breakage.CONTINGENCY_GONE),
        (3, 1, [GOOD_DAY, SHAM_DAY], STRONG, Breakage.CONTINGENCY_GONE),
        (3, 1, [SHAM_DAY, GOOD_DAY], STRONG, None),
        (6, 0, [SHAM_DAY], STRONG, None),  # today's cues speak for themselves
        (4, 1, [CueCounts(72, 36, 24, 4)], STRONG, None),  # far worse, and still useful
        (6, 2, [CueCounts(72, 72, 24, 17)], STRONG, Breakage.STARTS_UNASKED),
    ],
)
def test_a_check_fails_only_on_evidence(hits, unasked, earlier, validated, found):
    own = CueCounts(6, hits, 3, unasked)
    assert find_breakage(own, pooled(own, earlier), validated) is found


def test_short_runs_are_added_from_the_latest_back_until_there_are_enough():
    own, short = CueCounts(6, 4, 3, 0), CueCounts(20, 10, 8, 1)
    assert pooled(own, [SHAM_DAY, short, short, short]) == own + short + short + short
    assert pooled(own, [SHAM_DAY, short]) == own + short + SHAM_DAY


@pytest.mark.parametrize(
    ("case", "least", "most"),
    [
        ("Sound, 50 points", 0, 0.03),
        ("Weak, 30 points", 0, 0.07),
        ("Always starts", 1, 1),
        ("Never starts", 1, 1),
        ("Follows 80 % of all cues", 0.9, 1),
        ("Follows 50 % of all cues", 0.65, 1),
    ],
)
def test_the_share_of_checks_that_fail_after_a_treatment(case, least, most):
    assert least <= failing(*CASES[case], visits=1, patients=1500) <= most
