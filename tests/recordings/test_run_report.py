"""The report that a run leaves beside its recording."""

import numpy as np

from edge_decoder.recordings.run_report import Histogram


def test_histogram_quantiles():
    histogram, times_s = Histogram(0.09), np.linspace(0.001, 0.1, 1000)
    for time_s in times_s.tolist():
        histogram.add(time_s)
    assert (histogram.worst_s, histogram.over_budget) == (0.1, np.sum(times_s > 0.09))
    assert 1 <= histogram.quantile_s(0.5) / np.median(times_s) <= 1.13
