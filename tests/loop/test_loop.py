import numpy as np
import pytest

from edge_decoder.causes import Cause
from edge_decoder.therapy.protocol import alternating
from edge_decoder.therapy.scoring import judge
from firmware_bridge.errors import DeviceError
from tests.support.helpers import eeg
from tests.support.whole_loop import Played, WholeLoop

SIGNAL, BLOCKS = eeg(*[6] * 20), list(alternating(6, 6, 120))


@pytest.mark.parametrize("clock_error", [-0.01, 0.01])
def test_a_poor_link_raises_no_fault_and_keeps_its_hits(model, clock_error):
    whole = WholeLoop(model, Played(SIGNAL), loss=0.008, burst_s=0.016, clock_error=clock_error)
    whole.run(120)
    assert (whole.guard.fault, whole.pauses) == (None, [])
    assert judge(BLOCKS, whole.spans).hits == 10
    assert np.diff(whole.leases_s).max() <= 0.04


def test_half_second_lumps_are_decoded_right_but_drive_nothing(model):
    lumpy = WholeLoop(model, Played(SIGNAL), burst_s=0.5).run(24)
    smooth = WholeLoop(model, Played(SIGNAL)).run(24)
    assert lumpy.decisions[:90] == smooth.decisions[:90]
    assert (len(smooth.spans), lumpy.spans) == (2, [])
    assert Cause.SAMPLES_STALE in lumpy.pauses


@pytest.mark.parametrize("link", [{"in_range": False}, {"rubbish": True}, {"delay_s": 0.5}])
def test_an_amplifier_with_nothing_fresh_stops_the_pedal_and_then_the_run(model, link):
    whole = WholeLoop(model, Played(SIGNAL)).run(10)
    vars(whole.bench.dongle).update(link)
    with pytest.raises(DeviceError, match="no fresh sample for 5 s"):
        whole.run(15.2)
    ((_, off_s),) = whole.spans
    assert 10 < off_s <= 10.21


def test_samples_gather_only_while_nothing_moves_and_never_past_a_decision(model):
    whole, waits = WholeLoop(model, Played(SIGNAL)).run(2), []
    while whole.electrodes.taken < 12 * 250:
        waits.append((whole.leases[-1].move, whole.loop.idle_s()))
        whole.run((whole.electrodes.taken + 1) / 250)
    assert {wait_s for moving, wait_s in waits if moving} == {0}
    assert 0.03 < max(wait_s for _, wait_s in waits) <= 0.035 + 1e-9
    assert max(lease.hop_arrived_s - lease.hop_sampled_s for lease in whole.leases[99:]) < 0.0041
