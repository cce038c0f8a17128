"""Each driver on its device: the emulated ones of every example, or with `--device`, real ones."""

import contextlib
import math
import threading
import time
from pathlib import Path

import pytest
from msgspec.structs import replace

from edge_decoder.config.file import load_config
from edge_decoder.doctor import outputs as moving_checks
from edge_decoder.doctor import wiring as still_checks
from edge_decoder.loop.amplifier import open_amplifier
from edge_decoder.rig.tables import ROOMY, overlaid
from edge_decoder.safety import wiring
from edge_decoder.safety.latch import Latch
from edge_decoder.simulation.rig import Rig
from edge_decoder.simulation.rig_messages import Script
from firmware_bridge.amplifiers import measure

EXAMPLES = sorted(Path(__file__).parents[1].glob("deploy/examples/*.toml"))
# The leases come from pytest's own process, which a busy host holds up, and nothing here is timed.
UNHURRIED = overlaid(ROOMY, {"safety": {"lease_s": 1.0, "decision_age_s": 1.5}})


def pytest_generate_tests(metafunc):
    real = metafunc.config.getoption("--device")
    paths = [Path(real)] if real else EXAMPLES
    metafunc.parametrize("path", paths, ids=lambda path: path.stem)


@pytest.fixture
def rig(request, path):
    """None with real devices."""
    if request.config.getoption("--device"):
        yield None
        return
    with contextlib.closing(Rig(load_config(path, UNHURRIED), Script(artefacts=False))) as made:
        yield made


@pytest.fixture
def config(rig, path):
    return rig.config if rig else load_config(path)


def failures(findings):
    return [finding for finding in findings if finding.severity == "FAIL"]


def test_the_amplifier_streams_tests_itself_and_measures_an_electrode(config, rig):
    with contextlib.closing(Latch(config.storage.path)):
        with contextlib.closing(open_amplifier(config)) as amplifier:
            amplifier.start()
            stretch = measure.listen(amplifier, 2.0)
            swings_uv = measure.self_test_uv(amplifier)
        first = replace(config.amplifier, channels=config.amplifier.channels[:1])
        with contextlib.closing(open_amplifier(replace(config, amplifier=first))) as amplifier:
            (kohm,) = measure.impedances_kohm(amplifier, first.settings())
    assert stretch.microvolts.shape[1] == len(config.amplifier.channels)
    assert stretch.rate_hz == pytest.approx(amplifier.rate_hz, rel=0.03)
    assert measure.SELF_TEST_UV[0] < min(swings_uv) <= max(swings_uv) < measure.SELF_TEST_UV[1]
    assert kohm == pytest.approx(5, abs=1.5) if rig else math.isfinite(kohm)


def test_the_inputs_read_right_and_each_output_moves_and_stops(config, rig):
    with contextlib.closing(Latch(config.storage.path)):
        assert failures(still_checks.check_pins(config, None)) == []
        if config.uses_i2c:
            assert failures(still_checks.check_bus(config, zero_dac=False)) == []
            assert failures(moving_checks.check_motors(config, threading.Event())) == []
            drivers_hold_their_levels(config)
    findings = []
    moving_checks.check_outputs(config, threading.Event(), findings.append)
    assert (failures(findings), len(findings) > 1) == ([], True)
    if rig:
        rig.catch_up()
        ranges = {side: orthosis.range for side, orthosis in config.orthoses().items()}
        assert rig.latest.farthest == pytest.approx(ranges, abs=0.05)
        assert (rig.latest.turns > 1) == config.pedals
        assert all(rig.spans(f"{name}_motor") for name in config.vibration.motors())
        assert not any(rig.latest.pins.values())


def drivers_hold_their_levels(config):
    """Each `renew` reads back what the last one wrote. The motors have no power meanwhile."""
    with contextlib.closing(wiring.open_header(config).i2c(config.i2c.bus)) as adapter:
        for output in wiring.bus_outputs(adapter, config).values():
            output.prepare()
            try:
                for level in (0.1, 0.3, 0.3, 0.0, 0.0):
                    output.renew(level)
                    time.sleep(0.05)
            finally:
                output.off()
