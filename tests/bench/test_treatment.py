"""What `bench` makes of a treatment's figures."""

import pytest

from edge_decoder.bench.treatment import check_budgets
from edge_decoder.errors import InputError
from edge_decoder.recordings.run_report import Histogram, RunReport


@pytest.mark.parametrize(
    ("spent_s", "trouble", "cause"),
    [(0.03, {}, "budgets.pin_s"), (0, {"lost_samples": 1}, "lost"), (0, {"pauses": {"x": 1}}, "x")],
)
def test_bench_fails_a_computer_that_did_not_keep_up(spent_s, trouble, cause):
    stage = Histogram(0.02)
    check_budgets(RunReport(model="", latency={"pin_s": stage}))
    stage.add(spent_s)
    with pytest.raises(InputError, match=rf"did not keep up .*{cause}\)"):
        check_budgets(RunReport(model="", latency={"pin_s": stage}, **trouble))
