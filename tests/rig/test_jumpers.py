"""The jumper wires for real pins, and what the rig can read through them by polling."""

import pytest

from edge_decoder.config.file import load_config
from edge_decoder.errors import InputError
from edge_decoder.rig.faults import HANDS
from edge_decoder.rig.jumpers import JUMPERS, plan_jumpers
from edge_decoder.rig.tables import on_the_rig
from edge_decoder.simulation.harness import JumperHarness, PulseMeter, PwmMeter
from tests.rig.test_matrix import ROOT, SHIPPED


def test_the_rigs_own_wiring_keeps_the_wires_that_release_0_1_0_asked_for():
    assert JUMPERS == {17: 5, 18: 6, 27: 12, 22: 13, 23: 16, 24: 20, 25: 21}


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.stem)
def test_every_pin_of_a_wiring_gets_a_spare_pin_of_its_own(path):
    plan = plan_jumpers(load_config(path))
    config, spare = plan.config, list(plan.jumpers.values())
    assert set(plan.jumpers) == {*config.output_pins().values(), *config.input_pins().values()}
    assert len({*spare, *plan.jumpers}) == 2 * len(spare)
    assert not {2, 3} & set(spare)
    assert (config.uses_i2c, config.amplifier.pins()) == (False, [])
    assert on_the_rig(config) == config  # so it is a sound configuration
    printed = [line.split() for line in plan.describe()]
    assert ["safety.stop_pin", "23", str(plan.jumpers[23]), "rig"] in printed
    assert ["safety.heartbeat_pin", "27", str(plan.jumpers[27]), "guard"] in printed


def test_it_says_what_wires_cannot_stand_for():
    said = "\n".join(plan_jumpers(load_config(ROOT / "deploy/examples/pieeg-dac.toml")).describe())
    assert all(words in said for words in ("place of the pieeg", "DAC is left out", "DRV2605L"))
    bridge = plan_jumpers(load_config(ROOT / "deploy/examples/pieeg16-bridge.toml"))
    assert "Switch off SPI first, because the rig needs its pins." in bridge.describe()


def test_a_wiring_that_leaves_too_few_pins_is_refused():
    with pytest.raises(InputError, match=r"uses 15 pins, and the header has only 9 free.*in parts"):
        plan_jumpers(on_the_rig(None, HANDS))


def polled(meter, hz, duty, from_s, until_s):
    step_s = JumperHarness.step_s
    times_s = [from_s + n * step_s for n in range(round((until_s - from_s) / step_s))]
    return [meter.take(now_s, now_s * hz % 1 < duty) for now_s in times_s][-1]


@pytest.mark.parametrize(("hz", "duty"), [(200, 0.42), (1000, 0.75), (50, 0.3)])
def test_polling_finds_a_pwm_lines_duty_and_its_end(hz, duty):
    meter = PwmMeter(0.05)
    assert polled(meter, hz, duty, 0, 0.5) == pytest.approx(duty, abs=0.06)
    assert polled(meter, hz, 0, 0.5, 0.57) == 0


@pytest.mark.parametrize("width_ms", [1.0, 1.45, 2.0])
def test_polling_finds_the_width_of_a_servos_pulses_and_their_end(width_ms):
    meter = PulseMeter()
    assert 20 * polled(meter, 50, width_ms / 20, 0, 0.5) == pytest.approx(width_ms, abs=0.1)
    assert polled(meter, 50, 0, 0.5, 0.57) == 0
