"""Which device each class of a model moves."""

import pytest
from msgspec.structs import replace

from edge_decoder.calibration.calibrate import Request, calibrate
from edge_decoder.config.file import parse_config
from edge_decoder.config.keys import Config
from edge_decoder.electrodes import DEFAULT_MONTAGE
from edge_decoder.errors import InputError
from edge_decoder.loop.model_checks import Action, actions, check_fitness
from edge_decoder.recordings.readers import open_recording
from edge_decoder.simulation.patient import SimulatedPatient
from edge_decoder.simulation.scalp import ScheduledPatient
from edge_decoder.therapy.protocol import alternating
from tests.support.helpers import fitted, simulated
from tests.support.ward import BRIDGE
from tests.support.whole_loop import WholeLoop


@pytest.fixture(scope="module")
def auto(cued):
    return fitted(cued)


@pytest.fixture(scope="module")
def four_classes(tmp_path_factory):
    path = tmp_path_factory.mktemp("four") / "a.bdf"
    return open_recording(simulated(path, 4, 288, tasks=["left", "right", "feet"], strength=0.9))


@pytest.mark.parametrize("name", ["auto", "csp", "acsp"])
def test_four_classes_each_start_their_own_action(four_classes, name):
    model = calibrate(Request([four_classes], method=name)).model
    result = model.validation
    assert (result.chance, result.above_chance, result.kappa > 0.6) == (0.25, True, True)
    assert result.confused == []
    assert result.hits > 0.7 * result.attempts > 4 * result.wrong_starts
    cues = list(alternating(6, 5, 33, ["left", "right", "feet"]))
    source = ScheduledPatient(
        SimulatedPatient(DEFAULT_MONTAGE, 250.0, 2, 1.0, artefacts=False), cues
    )
    whole = WholeLoop(model, source, tables=TWO_HANDS).run(33)
    asked = {(lease.rpm, lease.hands, lease.motors) for lease in whole.leases if lease.move}
    assert asked == {(0, 1, 1), (0, 2, 2), (25, 0, 3)}


TWO_HANDS = {
    "left_orthosis": BRIDGE,
    "right_orthosis": {"kind": "servo", "pwm_pin": 12, "power_pin": 20},
    "gpio": {"hardware_pwm_pins": [12]},
    "safety": {"power_sense_pin": 25},
}


@pytest.mark.parametrize(
    ("classes", "listed", "wanted"),
    [
        (["move"], {}, [Action(25, 3, 3)]),
        (["Left"], {}, [Action(0, 1, 1)]),
        (
            ["a", "b"],
            {"left": ["a"], "right": ["a"], "pedal": ["b"]},
            [Action(0, 3, 3), Action(25, 0, 3)],
        ),
    ],
)
def test_classes_are_mapped_to_devices(auto, classes, listed, wanted):
    model = replace(auto, classes={name: [] for name in ["rest", *classes]})
    assert (
        list(actions(model, parse_config(TWO_HANDS | {"actions": listed}, "")).values()) == wanted
    )


@pytest.mark.parametrize("classes", [["rest", "feet", "left"], ["rest", "left"]])
def test_a_class_with_no_device_is_refused(auto, classes):
    with pytest.raises(InputError, match="class left moves nothing"):
        actions(replace(auto, classes={name: [] for name in classes}), Config())


def test_a_model_that_picks_the_limb_by_chance_may_not_move_it(tmp_path):
    path = simulated(tmp_path / "a.bdf", 4, 192, tasks=["feet", "pedal"], strength=0.9)
    model = calibrate(Request([open_recording(path)])).model
    assert model.validation.above_chance
    with pytest.raises(InputError, match="does not tell feet from pedal"):
        check_fitness(model, Config())
