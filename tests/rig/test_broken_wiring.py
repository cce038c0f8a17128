"""The emulated safety wiring can be broken in the ways that an acceptance must find."""

import pytest

from edge_decoder.rig.tables import on_the_rig
from edge_decoder.simulation.actuators import Actuators
from edge_decoder.simulation.harness import EmulatedHarness
from edge_decoder.simulation.rig_messages import Conditions
from firmware_bridge.emulators.pins import PinHeader

STOP, HEARTBEAT = 23, 27


@pytest.fixture
def pins(tmp_path):
    header = PinHeader.create(tmp_path, lambda: 0.0)
    header.listen(STOP, pull_up=True)
    yield header
    header.close()


def after_one_heartbeat(pins, safety=None, **conditions):
    actuators = Actuators(on_the_rig(None, {"safety": safety or {}}), EmulatedHarness(pins), 0.0)
    actuators.apply(Conditions(**conditions))
    pins.output(HEARTBEAT, 1.0)
    actuators.step(2.0)
    return [t.time_s for t in actuators.machine.transitions if t.what == "powered" and not t.on]


@pytest.mark.parametrize(
    ("options", "cut_s"),
    [
        ({}, [0.15]),
        ({"cutoff_s": 0.4}, [0.4]),
        ({"cutoff_welded": True}, []),
        ({"safety": {"cutoff_s": 2.0}}, [0.15]),
        ({"safety": {"cutoff_s": 0.1, "heartbeat_gap_s": 0.06}}, [0.08]),
    ],
)
def test_the_cut_off_acts_in_its_time_or_never(pins, options, cut_s):
    assert after_one_heartbeat(pins, **options) == pytest.approx(cut_s)


@pytest.mark.parametrize("shorted", [False, True])
@pytest.mark.parametrize("opened_by", ["stop_pressed", "stop_wire_cut"])
def test_a_shorted_stop_wire_hides_the_button_from_the_guard(pins, opened_by, shorted):
    after_one_heartbeat(pins, stop_wire_shorted=shorted, **{opened_by: True})
    assert pins.level(STOP) is not shorted
