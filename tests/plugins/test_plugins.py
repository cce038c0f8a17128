"""Amplifiers and actuators from outside the package. The actuator's process is the real one."""

import contextlib
import json
import os
import subprocess
import time
from pathlib import Path
from unittest import mock

import msgspec
import numpy as np
import pytest

from edge_decoder.config.file import parse_config
from edge_decoder.config.keys import AmplifierConfig
from edge_decoder.doctor.wiring import check_actuator
from edge_decoder.outputs.outside_actuator import ActuatorOrder, OutsideActuator
from edge_decoder.outputs.vibration import Vibration
from edge_decoder.plugins.actuator_process import obey
from edge_decoder.plugins.amplifier import OutsideAmplifier
from edge_decoder.safety.guard import Demand
from edge_decoder.safety.outputs import Outputs
from edge_decoder.safety.wiring import open_gpio, safe_off
from firmware_bridge.actuators.orthosis import Push
from firmware_bridge.emulators.pins import PinHeader
from firmware_bridge.errors import DeviceError
from tests.safety.test_guard_pins import Pins
from tests.support import outside_devices
from tests.support.guard_bench import demand_for
from tests.support.helpers import COMMAND
from tests.support.virtual import Clock

FILE = outside_devices.__file__


def amplifier(clock, driver=f"{FILE}:Scripted", **options):
    config = AmplifierConfig("python", channels=("C3", "Cz"), driver=driver, options=options)
    return OutsideAmplifier(config, clock)


def read(outside, given):
    outside._device.reads.append(given)
    return outside.read(0)


def test_rows_of_nan_are_gaps_and_channels_are_found_by_name():
    outside, gap, row = amplifier(Clock()), [np.nan] * 3, [0, 300_000, 5]
    chunks = read(outside, [row, gap, gap, row, row, gap]) + read(outside, [gap, row])
    assert [(c.lost_before, len(c.counts)) for c in chunks] == [(0, 1), (2, 2), (2, 1)]
    assert chunks[0].counts.tolist() == [[2**23 - 1, 0]]
    assert read(outside, None) == read(outside, []) == []


def test_an_outside_amplifiers_backlog_is_old():
    outside = amplifier(clock := Clock())
    for _ in range(50):
        clock.now_s += 0.02
        assert read(outside, np.ones((5, 3)))[0].sampled_s == pytest.approx(clock())
    clock.now_s += 1.0
    assert clock() - read(outside, np.ones((5, 3)))[0].sampled_s == pytest.approx(0.98)


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda: amplifier(Clock(), "no_such_lab:Amp"), "Cannot load amplifier.driver no_such"),
        (lambda: amplifier(Clock(), f"{FILE}:Absent"), "has no attribute 'Absent'"),
        (lambda: amplifier(Clock(), "builtins:dict"), "it has no channels, rate_hz, start"),
        (lambda: amplifier(Clock(), gain=3), "Scripted failed: .*'gain'"),
        (lambda: amplifier(Clock(), rate_hz=0), "states 0 Hz"),
        (lambda: read(amplifier(Clock()), np.ones((3, 5))), r"Give \(samples, 3\)"),
        (lambda: read(amplifier(Clock()), OSError("cable")), "Scripted failed: OSError"),
    ],
)
def test_a_faulty_amplifier_is_named(slip, message):
    with pytest.raises(DeviceError, match=message):
        slip()


def tables(folder, **keys):
    return {
        "actuator": {"driver": f"{FILE}:Motor", "options": {"folder": str(folder)}} | keys,
        "storage": {"folder": str(folder)},
        "gpio": {"backend": "emulated", "emulated_folder": str(folder)},
    }


def configured(folder, **keys):
    PinHeader.create(folder).close()
    return parse_config(tables(folder, **keys), "the test")


def started(config, *clock):
    return OutsideActuator(config.actuator, config, *clock)


def outside_level(demand, config):
    """What the actuator's process would be ordered to do."""
    with mock.patch("edge_decoder.outputs.outside_actuator.Child") as child:
        link = child.return_value.link
        link.ended, link.receive.return_value = False, [b""]
        child.return_value.process.pid = -1  # nobody's, so that no priority is changed
        with mock.patch("edge_decoder.outputs.outside_actuator.wait"):
            Outputs(Pins(), config).apply(demand)
    return msgspec.msgpack.decode(link.send.call_args.args[0], type=ActuatorOrder).level


def level(folder):
    return (folder / "level").read_text()


def until(condition, step=lambda: None):
    deadline_s = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline_s
        step()
        time.sleep(0.002)


def test_the_level_is_that_of_the_output_that_it_follows(tmp_path):
    bridge = {"close_pin": 9, "open_pin": 10, "pwm_pin": 11, "kind": "h-bridge"}
    hand = {"right_orthosis": bridge | {"open_switch_pin": 5, "closed_switch_pin": 6}}
    demand = Demand(
        {"ergometer": 15.0, "vibration": Vibration(0.8, 0.0, 0.5), "right_orthosis": Push(0.0, 1.0)}
    )
    for follows, expected in (("pedal", 0.25), ("right", 0.0), ("vibration", 0.4)):
        config = parse_config(tables(tmp_path, follows=follows) | hand, "the test")
        assert (outside_level(demand, config), outside_level(Demand(), config)) == (expected, None)


def test_the_level_is_never_over_one(tmp_path):
    assert outside_level(demand_for(90.0), parse_config(tables(tmp_path), "the test")) == 1.0


@pytest.mark.real_time
def test_the_guards_outputs_pass_on_the_demand_and_the_failure(tmp_path):
    config = configured(tmp_path, silence_s=2)
    with contextlib.closing(open_gpio(config)) as gpio:
        outputs = Outputs(gpio, config)
        with contextlib.closing(outputs._expiring[0][1]):
            until(lambda: level(tmp_path) == "0.25", lambda: outputs.apply(demand_for(15.0)))
            until(lambda: level(tmp_path) == "off", lambda: outputs.apply(Demand()))
            (tmp_path / "off-raises").touch()
            with pytest.raises(DeviceError, match="Motor failed"):
                until(bool, outputs.sense)


def test_an_order_expires(tmp_path):
    motor, seen = outside_devices.Motor(tmp_path), []
    for order, now_s in (
        (ActuatorOrder(0.5, 10), 10),
        (ActuatorOrder(0.5, 10), 10.01),
        (ActuatorOrder(None, 10), 9),
    ):
        obey(motor, order, Clock(now_s))
        seen.append(level(tmp_path))
    assert seen == ["0.50", "off", "off"]


@pytest.mark.real_time
def test_it_goes_off_when_told_when_not_renewed_and_when_its_owner_goes(tmp_path):
    actuator = started(configured(tmp_path))
    with contextlib.closing(actuator):
        assert level(tmp_path) == "off"
        for stop in (lambda: actuator.set(None), lambda: None):
            until(lambda: level(tmp_path) == "0.40", lambda: actuator.set(0.4))
            until(lambda: level(tmp_path) == "off", stop)
        until(lambda: level(tmp_path) == "0.40", lambda: actuator.set(0.4))
    assert (level(tmp_path), (tmp_path / "closed").exists()) == ("off", True)


def test_it_does_not_keep_the_guards_priority(tmp_path):
    os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))  # inherited, as real time is
    try:
        with contextlib.closing(started(configured(tmp_path))) as actuator:
            assert os.sched_getscheduler(actuator._child.process.pid) == os.SCHED_OTHER
    finally:
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))


@pytest.mark.parametrize(
    ("how", "message", "left"),
    [
        ("raises", "Motor failed: OSError", "off"),
        ("crashes", "Motor ended unexpectedly", "0.40"),
        ("hangs", "Motor did not answer within actuator.silence_s", "0.40"),
    ],
)
@pytest.mark.real_time
def test_its_failure_is_reported_without_waiting_and_safe_off_mends_it(
    tmp_path, how, message, left
):
    config, clock = configured(tmp_path), Clock(time.monotonic() + 1000)
    (tmp_path / f"drive-{how}").touch()
    with contextlib.closing(started(config, clock)) as actuator:
        actuator.set(0.4)
        until(lambda: level(tmp_path) == left)

        def tick():
            clock.now_s += 0.005 * (how == "hangs")
            actuator.read()

        with pytest.raises(DeviceError, match=message):
            until(bool, tick)
    assert level(tmp_path) == left
    safe_off(config)
    assert level(tmp_path) == "off"


@pytest.mark.real_time
def test_a_call_that_hangs_with_no_guard_left_ends_its_own_process(tmp_path):
    (tmp_path / "drive-hangs").touch()
    with contextlib.closing(started(configured(tmp_path, silence_s=0.05))) as actuator:
        until(lambda: level(tmp_path) == "0.40", lambda: actuator.set(0.4))
        assert actuator._child.process.wait(20) < 0


@pytest.mark.real_time
def test_one_that_cannot_be_switched_off_says_so(tmp_path):
    config = configured(tmp_path)
    assert "opens, and is off" in next(check_actuator(config)).text
    (tmp_path / "off-raises").touch()
    named = r"set the actuator \(.*Motor failed: OSError.*Cut motor power by hand"
    with pytest.raises(DeviceError, match=named):
        safe_off(config)
    (tmp_path / "open-hangs").touch()
    with pytest.raises(DeviceError, match=r"did not open within actuator\.start_s"):
        started(configured(tmp_path, start_s=1))


def test_the_safe_off_command_reaches_it_despite_a_slip_in_the_file(tmp_path):
    configured(tmp_path)
    outside_devices.Motor(tmp_path).drive(1.0)
    folder, file = json.dumps(str(tmp_path)), Path(tmp_path, "c.toml")
    file.write_text(
        f"limits.top_speed_rpm = 'fast'\nstorage.folder = {folder}\ngpio.backend = 'emulated'\n"
        f"gpio.emulated_folder = {folder}\n[actuator]\ndriver = '{FILE}:Motor'\n"
        f"[actuator.options]\nfolder = {folder}"
    )
    done = subprocess.run([*COMMAND, "safe-off", "--config", file], capture_output=True, text=True)
    assert (done.returncode, level(tmp_path)) == (0, "off")
    assert "and the actuator" in done.stdout
