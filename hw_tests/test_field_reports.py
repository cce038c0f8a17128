"""The field reports that need real processes. tests/firmware_bridge has the others."""

import select
import signal
import socket
import tempfile

import pytest
from msgspec.structs import replace

from hw_tests.rig.bedside import MOTORS, MOVERS, PATIENT, to_toml
from hw_tests.rig.faults import BUS, GPIOD, Fault

pytestmark = pytest.mark.emulated_only


def test_13_with_no_pins_there_is_no_arming_and_no_switch_to_the_emulator(bedside, tmp_path):
    (tmp_path / "RPi").mkdir()
    (tmp_path / "RPi/GPIO.py").write_text("raise RuntimeError('no such processor')")
    config = bedside.rig.config
    bedside.config_file.write_text(
        to_toml(replace(config, gpio=replace(config.gpio, backend="rpi-gpio")))
    )
    assert "RPi.GPIO: no such processor" in bedside.refusal(
        environment={"PYTHONPATH": str(tmp_path)}
    )
    assert bedside.rig.spans("powered") == []


@pytest.mark.parametrize(("number", "library"), [(signal.SIGKILL, {}), (signal.SIGSTOP, GPIOD)])
def test_15_outputs_outlive_the_service_until_the_cut_off_and_safe_off(
    make_bedside, number, library
):
    settings = BUS | library
    if library:
        settings["gpio"] = library["gpio"] | {"hardware_pwm_pins": [12, 13]}
    bedside = make_bedside(Fault(None, 0, settings=settings).tables(real_pins=False))
    bedside.start()
    bedside.move()
    for sent in (signal.SIGSTOP, number):
        for role in ("station", "guard", "loop"):
            stopped_s = bedside.signal(role, sent)
    bedside.all_off_after(stopped_s, MOVERS + MOTORS)
    left = bedside.rig.latest
    assert (left.pins["ergometer.enable_pin"], left.pins["left_orthosis.power_pin"]) == (1, 1)
    assert left.speed > 0.4
    done = bedside.command("safe-off")
    assert done.returncode == 0, done.stderr
    bedside.wait_until(lambda: bedside.pins_low and not bedside.rig.latest.speed, "low outputs")


def test_17_with_an_empty_cache_it_is_ready_only_after_compiling(bedside, tmp_path):
    with (
        tempfile.TemporaryDirectory() as folder,
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd,
    ):
        systemd.bind(f"{folder}/notify")
        bedside.launch(
            environment={"NOTIFY_SOCKET": f"{folder}/notify", "NUMBA_CACHE_DIR": str(tmp_path)}
        )
        bedside.wait_until(lambda: select.select([systemd], [], [], 0)[0], "readiness")
        assert systemd.recv(100) == b"READY=1"
    compiled = sorted(tmp_path.rglob("*.nbc"))
    bedside.wait_until(lambda: "pedal off\n" in bedside.output, "decoding")
    assert sorted(tmp_path.rglob("*.nbc")) == compiled != []


def test_19_a_haptic_driver_that_is_mute_from_the_start_latches(make_bedside):
    bedside = make_bedside(BUS)
    bedside.rig.set(mute=("right",))
    assert "right motor's DRV2605L at I2C address 0x5A does not answer" in bedside.refusal()
    assert ("DRV2605L" in bedside.latched, bedside.rig.spans("powered")) == (True, [])


def test_20_a_dac_fresh_from_the_factory_gets_no_power_until_zero_is_stored(make_bedside):
    bedside = make_bedside(BUS, script=replace(PATIENT, stored_dac_code=0x800))
    assert "goes to 50% whenever its supply dips" in bedside.refusal()
    assert (bedside.rig.spans("powered"), bedside.rig.latest.speed) == ([], 0)
    bedside.command("clear-fault")
    bedside.rig.set(in_range=False)  # which spares the doctor the amplifier's checks
    assert "ok    Speed DAC" in bedside.command("doctor", "--zero-dac").stdout
    bedside.rig.set(in_range=True)
    bedside.start()
