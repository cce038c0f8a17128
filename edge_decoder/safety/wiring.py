"""The configured devices, and how to switch them all off when there is no guard."""

import contextlib
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

from edge_decoder.config.keys import Config, OrthosisConfig
from edge_decoder.safety.outside_actuator import switch_off
from firmware_bridge.actuators import drv2605l
from firmware_bridge.actuators.bus_worker import BusOutput
from firmware_bridge.actuators.mcp4725 import Mcp4725
from firmware_bridge.actuators.orthosis import HBridge, Orthosis, Servo
from firmware_bridge.buses import header as headers
from firmware_bridge.buses.gpio import Gpio
from firmware_bridge.buses.i2c import Adapter, BusSwitch, I2cChip
from firmware_bridge.errors import DeviceError

SPEED = "speed"


def open_header(config: Config) -> headers.Header:
    folder = Path(config.gpio.emulated_folder or "").expanduser()
    return headers.open_header(config.gpio.backend, folder, config.gpio.hardware_pwm_pins)


def open_gpio(config: Config) -> Gpio:
    return open_header(config).gpio()


def claim_inputs(gpio: Gpio, config: Config) -> None:
    """An open wire must read as "stop", as "no power", and as "at the limit"."""
    pulled_down = [config.safety.power_sense_pin]
    if config.panel.low_battery_level == "high":
        pulled_down.append(config.panel.low_battery_pin)
    for pin in config.input_pins().values():
        gpio.claim_input(pin, pull_up=pin not in pulled_down)


def make_orthosis(gpio: Gpio, config: OrthosisConfig) -> Orthosis:
    if config.kind == "servo":
        return Servo(gpio, *config.servo_pins(), config.open_us, config.closed_us)
    return HBridge(gpio, config.bridge_pins(), config.full_speed_s)


def make_dac(adapter: Adapter, config: Config) -> Mcp4725:
    return Mcp4725(I2cChip(adapter, config.ergometer.dac_address, "The speed DAC"))


def make_haptics(adapter: Adapter, config: Config) -> dict[str, drv2605l.Drv2605l]:
    """By the name of each motor."""
    vibration, drivers = config.vibration, {}
    switch = BusSwitch(adapter, vibration.switch_address)
    for name, channel in vibration.haptic_channels().items():
        behind = None if channel is None else (switch, channel)
        chip = I2cChip(adapter, drv2605l.ADDRESS, f"The {name} motor's DRV2605L", behind)
        lra_hz = vibration.lra_hz if vibration.motor == "lra" else None
        drivers[name] = drv2605l.Drv2605l(chip, vibration.full_volts, lra_hz)
    return drivers


def bus_outputs(adapter: Adapter, config: Config) -> dict[str, BusOutput]:
    dac = {SPEED: make_dac(adapter, config)} if config.ergometer.drive == "mcp4725" else {}
    return {**dac, **make_haptics(adapter, config)}


def lower_pins(gpio: Gpio, config: Config) -> None:
    """Drive every output low, whoever left it how, and check that it went low."""

    def lower(pin: int) -> None:
        gpio.claim_output(pin)
        if gpio.read(pin):
            raise DeviceError(f"GPIO {pin} stays high")

    do_all((key, partial(lower, pin)) for key, pin in config.output_pins().items())


def safe_off(config: Config) -> None:
    """The pins first, because the rest can be slow. Each is tried, whichever fails."""
    header = open_header(config)
    failures = []
    for stop in (_stop_pins, _stop_bus, _stop_actuator):
        try:
            stop(header, config)
        except (DeviceError, OSError) as error:
            failures.append(str(error))
    if failures:
        raise DeviceError(" ".join(failures))


def do_all(jobs: Iterable[tuple[str, Callable[[], None]]]) -> None:
    failures = []
    for name, job in jobs:
        try:
            job()
        except Exception as error:
            failures.append(f"{name} ({str(error).rstrip('.')})")
    if failures:
        raise DeviceError(f"Cannot set {', '.join(failures)}. Cut motor power by hand.")


def _stop_pins(header: headers.Header, config: Config) -> None:
    with contextlib.closing(header.gpio()) as gpio:
        lower_pins(gpio, config)


def _stop_bus(header: headers.Header, config: Config) -> None:
    if config.uses_i2c:
        with contextlib.closing(header.i2c(config.i2c.bus)) as adapter:
            do_all((name, output.off) for name, output in bus_outputs(adapter, config).items())


def _stop_actuator(header: headers.Header, config: Config) -> None:
    if config.actuator.driver:
        do_all([("the actuator", partial(switch_off, config))])
