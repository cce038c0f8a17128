"""The rig as a lab uses it: with its own wiring, actuator and protocol, from its own folder."""

import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from edge_decoder.config.file import load_config
from edge_decoder.rig.errors import RigError
from edge_decoder.rig.faults import faults_for
from edge_decoder.rig.jumpers import plan_jumpers
from edge_decoder.rig.trial import try_fault
from firmware_bridge.emulators import sysfs_pwm
from firmware_bridge.emulators.pins import PinHeader

ROOT = Path(__file__).parents[1]
EXAMPLE = ("test_my_robot.py", "robot_feet.toml", "serial_devices.py", "short_treatment.toml")

pytestmark = pytest.mark.emulated_only


def test_the_manuals_example_stops_its_robot(pytester, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=":")
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    for name in EXAMPLE:
        shutil.copy(ROOT / "docs/examples" / name, pytester.path)
    options = ("-p", "edge_decoder.rig.plugin", "--rig-config", "robot_feet.toml")
    result = pytester.runpytest_subprocess(*options, "-k", "actuator and frozen")
    result.assert_outcomes(passed=1)


def test_derived_jumpers_carry_a_hand_alone_and_a_wrong_outcome_fails(make_bedside, tmp_path):
    """What `--real-pins --rig-config` uses, with emulated wires."""
    plan = plan_jumpers(load_config(ROOT / "deploy/examples/pieeg16-bridge.toml"))
    header = PinHeader.create(tmp_path)
    sysfs_pwm.create(tmp_path)
    for _, guards, rigs, driven_by in plan.wires:
        header.jumper(*((guards, rigs) if driven_by == "guard" else (rigs, guards)))
    header.close()
    gpio = {"backend": "emulated-gpiod", "emulated_folder": str(tmp_path)}
    bedside = make_bedside({"gpio": gpio}, config=plan.config, jumpers=plan.jumpers)
    bedside.start()
    bedside.move()
    row = faults_for(plan.config)["limit switches cut"]
    with pytest.raises(RigError, match="ended with 'Another cause'"):
        try_fault(bedside, replace(row, latches="Another cause"))
    assert (bedside.latched, bedside.driven) == (row.latches, False)
