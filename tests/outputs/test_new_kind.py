"""A kind of output that the package does not have: an arm crank, with an optional DAC.

Everything from `CrankConfig` to `CrankDevice` is what its one file would hold. The field in
`ConfigWithCrank` is its one line in the table.
"""

from typing import Annotated

import pytest
from msgspec import Meta, field

from edge_decoder.causes import Cause
from edge_decoder.config.file import load_wiring, parse_config
from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError
from edge_decoder.outputs.ergometer import SpeedRamp
from edge_decoder.outputs.interface import (
    InputLine,
    Limiter,
    OutputConfig,
    OutputDevice,
    OutputLine,
    Pwm,
    StopOrder,
)
from edge_decoder.outputs.keys import OutputPin, Pin
from edge_decoder.safety import wiring
from edge_decoder.safety.guard import Demand, State
from firmware_bridge.actuators.mcp4725 import Mcp4725
from firmware_bridge.buses.i2c import I2cChip
from firmware_bridge.emulators.mcp4725 import Mcp4725Chip
from firmware_bridge.emulators.pins import PinHeader
from firmware_bridge.errors import DeviceError
from tests.safety.test_guard_wiring import on_the_bus
from tests.support.guard_bench import TICK_S
from tests.support.ward import Ward


class CrankConfig(OutputConfig, frozen=True):
    enable_pin: OutputPin | None = None
    speed_pin: OutputPin | None = None
    jam_pin: Pin | None = None
    dac_address: int | None = None
    top_rpm: Annotated[float, Meta(ge=1, le=50)] = 10.0

    @property
    def uses_i2c(self):
        return self.dac_address is not None

    def limb(self, name):
        return "feet" if self.enable_pin else None

    def output_lines(self):
        return [OutputLine("enable_pin", stop=StopOrder.FIRST), OutputLine("speed_pin", Pwm.STEADY)]

    def input_lines(self):
        return [InputLine("jam_pin", pull_up=False)]

    def check(self, name, config):
        if self.top_rpm > config.limits.top_speed_rpm:
            raise InputError(f"{name}.top_rpm is above limits.top_speed_rpm.")

    def limiter(self, name, config, now_s):
        return CrankLimiter(self, config.limits) if self.enable_pin else None

    def devices(self, name, config, gpio, set_chip):
        return [CrankDevice(self, gpio, set_chip)] if self.enable_pin else []

    def chips(self, adapter):
        if not self.uses_i2c:
            return {}
        return {"crank": Mcp4725(I2cChip(adapter, self.dac_address, "The crank's DAC"))}


class CrankLimiter(Limiter):
    def __init__(self, config, limits):
        self._top_rpm, self._ramp = config.top_rpm, SpeedRamp(limits)

    def follow(self, wishes, tick):
        wanted_rpm = min(wishes.rpm, self._top_rpm)
        self._ramp.step(tick.now_s, tick.elapsed_s, wanted_rpm, tick.may_start, tick.ends_s)
        return self._ramp.rpm or None

    def halt(self, tick):
        self._ramp.halt(tick.now_s)

    def find_fault(self, elapsed_s, reading):
        return Cause.STALL if reading else None


class CrankDevice(OutputDevice):
    name = "the crank"

    def __init__(self, config, gpio, set_chip):
        self._config, self._gpio, self._set_chip, self._on = config, gpio, set_chip, False
        gpio.claim_pwm(config.speed_pin, 200.0)

    def apply(self, level):
        self._set(True, level / 50)

    def off(self):
        self._set(False, 0.0)

    def obeys(self):
        return self._gpio.read(self._config.enable_pin) == self._on

    def read(self):
        return self._gpio.read(self._config.jam_pin)

    def _set(self, on, share):
        self._on = on
        self._gpio.write(self._config.enable_pin, on)
        self._gpio.set_duty(self._config.speed_pin, share)
        if self._config.uses_i2c:
            self._set_chip("crank", share)


class ConfigWithCrank(Config, frozen=True):
    crank: CrankConfig = field(default_factory=CrankConfig)


ENABLE, SPEED, JAM = 20, 21, 5
CRANK = {"enable_pin": ENABLE, "speed_pin": SPEED, "jam_pin": JAM}
WITH_DAC = CRANK | {"dac_address": 0x62}
OFF, AT_ITS_TOP = (0, 0), (1, 0.2)


@pytest.fixture(autouse=True)
def _in_the_table(monkeypatch):
    monkeypatch.setattr("edge_decoder.config.file.Config", ConfigWithCrank)


def turning(folder, **tables):
    """The crank is the only thing that moves, unless `tables` add another."""
    tables = {"crank": CRANK, "ergometer": {"drive": "none"}} | tables
    ward = Ward(folder, **tables).armed().run(1.0, move=True)
    assert lines(ward) == AT_ITS_TOP
    return ward


def lines(ward):
    return ward.actuators.duties["crank.enable_pin"], ward.actuators.duties["crank.speed_pin"]


def test_the_guard_drives_it_within_its_limits_and_once_for_each_intent(tmp_path):
    ward = turning(tmp_path, limits={"longest_bout_s": 2}).run(5.0)
    speeds = [demand.levels["crank"] for _, demand in ward.history if demand.levels]
    assert (speeds[0], max(speeds), ward.rpm) == (pytest.approx(20 * TICK_S), 10, 25)
    assert (len(speeds) * TICK_S, lines(ward)) == (pytest.approx(2, abs=0.011), OFF)
    assert lines(ward.run(0.5, move=False).run(1.0, move=True)) == AT_ITS_TOP


@pytest.mark.parametrize("doubt", ["usable", "station_alive"])
def test_a_pause_switches_it_off_at_once_until_a_new_intent(tmp_path, doubt):
    ward = turning(tmp_path)
    ward.until(lambda: ward.guard.pause, **{doubt: False})
    assert lines(ward) == OFF
    assert (lines(ward.run(3.0, **{doubt: True})), ward.guard.pause) == (OFF, None)


@pytest.mark.parametrize(
    ("pin", "high", "cause"),
    [(23, True, Cause.STOP_BUTTON), (JAM, True, Cause.STALL), (ENABLE, False, Cause.ENABLE_STUCK)],
)
def test_a_fault_switches_it_off_at_once(tmp_path, pin, high, cause):
    ward = turning(tmp_path)
    ward.pins.force(pin, high)
    ward.until(lambda: ward.guard.fault, most_s=0.02)
    assert (ward.guard.fault, lines(ward)) == (cause, OFF)


def test_an_end_switches_it_off_at_once(tmp_path):
    ward = turning(tmp_path)
    ward.guard.end()
    assert lines(ward.run(TICK_S)) == OFF


def test_an_orderly_end_waits_until_it_has_slowed_down(tmp_path):
    ward = turning(tmp_path)
    ward.guard.finish(Cause.FINISHED, ward.now_s)
    took_s = ward.until(lambda: ward.guard.state is State.ENDED)
    assert (took_s, lines(ward)) == (pytest.approx(10 / 60, abs=0.011), OFF)


def test_an_orderly_end_does_not_wait_for_what_moves_no_limb(tmp_path, monkeypatch):
    monkeypatch.setattr(CrankLimiter, "moves_limb", False)
    ward = turning(tmp_path)
    ward.guard.finish(Cause.FINISHED, ward.now_s)
    assert (lines(ward.run(TICK_S)), ward.guard.state) == (OFF, State.ENDED)


def test_it_goes_off_even_if_its_limiter_ignores_the_halt(tmp_path, monkeypatch):
    monkeypatch.setattr(CrankLimiter, "halt", lambda self, tick: None)
    assert lines(turning(tmp_path).run(0.05, usable=False)) == OFF


@pytest.mark.parametrize("expires", [False, True])
def test_if_it_cannot_stop_the_others_still_do(tmp_path, monkeypatch, expires):
    def broken(self):
        raise OSError("broken")

    monkeypatch.setattr(CrankDevice, "expires", expires)
    ward = turning(tmp_path, ergometer={})
    assert ward.on("enable")
    monkeypatch.setattr(CrankDevice, "off", broken)
    with pytest.raises(DeviceError, match=r"^Cannot set the crank \(broken\)\."):
        ward.outputs.apply(Demand(heartbeat=True))
    assert [ward.pins.level(pin) for pin in (17, 27, ENABLE)] == [False, False, True]


@pytest.mark.parametrize(("expires", "calls"), [(False, 0), (True, 10)])
def test_a_steady_level_is_set_again_only_if_it_expires(tmp_path, monkeypatch, expires, calls):
    monkeypatch.setattr(CrankDevice, "expires", expires)
    ward, levels = turning(tmp_path), []
    monkeypatch.setattr(CrankDevice, "apply", levels.append)
    ward.run(10 * TICK_S)
    assert levels == [10] * calls


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"crank": {"enable_pin": 17}}, "crank.enable_pin and ergometer.enable_pin are both"),
        ({"crank": {"jam_pin": 23}}, "crank.jam_pin and safety.stop_pin are both GPIO 23"),
        ({"crank": {"jam_pin": 3, "dac_address": 0x62}}, "crank.jam_pin and the I2C bus are both"),
        ({"crank": {"top_rpm": 45}}, "crank.top_rpm is above limits.top_speed_rpm"),
        ({"crank": {"top_rmp": 5}}, "Did you mean crank.top_rpm"),
        (
            {"crank": CRANK, "gpio": {"backend": "gpiod"}, "ergometer": {"drive": "none"}},
            "crank.speed_pin needs hardware PWM",
        ),
    ],
)
def test_a_pin_clash_or_a_slip_in_its_table_is_refused(tables, message):
    with pytest.raises(InputError, match=message):
        parse_config(tables, "the test")


def test_its_pins_take_their_places_in_the_order_of_stopping():
    config = parse_config({"crank": CRANK}, "the test")
    assert list(config.output_pins().values()) == [17, ENABLE, 27, 18, SPEED]


def test_safe_off_lowers_its_pins_despite_a_slip_in_its_table(tmp_path):
    pins, file = PinHeader.create(tmp_path), tmp_path / "c.toml"
    file.write_text(
        f"gpio.backend = 'emulated'\ngpio.emulated_folder = '{tmp_path}'\n"
        f"[crank]\nenable_pin = {ENABLE}\nspeed_pin = {SPEED}\ntop_rpm = 'fast'"
    )
    for pin in (ENABLE, SPEED):
        pins.output(pin, 1.0)
    wiring.safe_off(load_wiring(file)[0])
    assert [pins.level(pin) for pin in (ENABLE, SPEED)] == [False, False]


def test_its_chip_follows_the_guard(tmp_path):
    ward = turning(tmp_path, crank=WITH_DAC)
    assert ward.bus.levels == {"crank": 0.2}
    assert ward.run(0.05, usable=False).bus.levels == {"crank": 0}


def test_safe_off_stops_its_chip(tmp_path, monkeypatch):
    dac = Mcp4725Chip(0)
    ward, made = on_the_bus(tmp_path, monkeypatch, {0x62: dac}, crank=WITH_DAC)
    assert (made, dac.output) == (["crank"], 0.5)
    wiring.safe_off(ward.config)
    assert dac.output == 0


def test_its_chip_cannot_take_the_name_of_another(monkeypatch):
    monkeypatch.setattr(CrankConfig, "chips", lambda self, adapter: {"speed": None})
    with pytest.raises(AssertionError):
        wiring.bus_outputs(None, parse_config({"ergometer": {"drive": "mcp4725"}}, "the test"))
