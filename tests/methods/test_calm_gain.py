"""The smoothing of the gain's correction for the cued scorer."""

import numpy as np

from edge_decoder.methods.cued.calm_gain import CalmGain

TIMES_S = np.arange(0, 300, 0.032)


def wobbles(log_gains):
    calm = CalmGain()
    return np.array([calm.wobble(log_gain) for log_gain in log_gains.tolist()])


def test_a_quick_wobble_is_given_back_and_the_day_s_size_is_not():
    quick = 0.05 * np.sin(TIMES_S)
    assert np.abs(wobbles(quick - 0.7) - quick)[TIMES_S > 60].max() < 0.015


def test_a_steady_fade_is_followed_and_a_sudden_change_leaves_only_a_small_error():
    assert abs(wobbles(-0.005 * TIMES_S)[-1]) < 0.005
    assert np.abs(wobbles(np.where(TIMES_S > 100, -0.7, 0.0))).max() < 0.151
