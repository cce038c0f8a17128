"""The guard's pins, and `safe-off` for when there is no guard."""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

from edge_decoder.config import Config
from edge_decoder.safety.guard import Demand, Senses
from firmware_bridge.actuators.ergometer import Ergometer
from firmware_bridge.actuators.vibration import VibrationMotor
from firmware_bridge.buses.gpio import BACKENDS, Gpio
from firmware_bridge.errors import DeviceError


def open_gpio(config: Config) -> Gpio:
    return BACKENDS[config.gpio.backend](Path(config.gpio.emulated_folder or ".").expanduser())


def safe_off(gpio: Gpio, config: Config) -> None:
    """Drive every output low, whoever left it how, and check that it went low."""

    def lower(pin: int) -> None:
        gpio.claim_output(pin)
        if gpio.read(pin):
            raise DeviceError(f"GPIO {pin} stays high")

    _do_all((key, partial(lower, pin)) for key, pin in config.output_pins().items())


class Outputs:
    def __init__(self, gpio: Gpio, config: Config) -> None:
        ergometer, self._safety = config.ergometer, config.safety
        self._gpio = gpio
        self._cadence_pin = ergometer.cadence_pin
        safe_off(gpio, config)
        self._ergometer = Ergometer(
            gpio,
            ergometer.enable_pin,
            ergometer.speed_pin,
            ergometer.pwm_hz,
            ergometer.full_scale_rpm,
        )
        sides = (config.vibration.left_pin, config.vibration.right_pin)
        self._motors = [VibrationMotor(gpio, pin) for pin in sides if pin is not None]
        self._applied: Demand | None = Demand()
        for pin in config.input_pins().values():
            # An open wire must read as "stop", and as "no power".
            gpio.claim_input(pin, pull_up=pin != self._safety.power_sense_pin)

    def sense(self) -> Senses:
        read, sense_pin = self._gpio.read, self._safety.power_sense_pin
        return Senses(
            not read(self._safety.stop_pin),
            self._ergometer.enable_obeys(),
            None if sense_pin is None else read(sense_pin),
            None if self._cadence_pin is None else read(self._cadence_pin),
        )

    def apply(self, demand: Demand) -> None:
        """Every output is tried, whichever fail. The heartbeat goes on only if none did."""
        if demand == self._applied:
            return
        self._applied, heartbeat = None, False  # after a failure, no pin is known
        try:
            _do_all(
                [
                    ("the ergometer", partial(self._ergometer.drive, demand.rpm)),
                    *(("vibration", partial(m.drive, demand.vibration)) for m in self._motors),
                ]
            )
            heartbeat = demand.heartbeat
        finally:
            self._gpio.write(self._safety.heartbeat_pin, heartbeat)
        self._applied = demand


def _do_all(jobs: Iterable[tuple[str, Callable[[], None]]]) -> None:
    failures = []
    for name, job in jobs:
        try:
            job()
        except Exception as error:
            failures.append(f"{name} ({str(error).rstrip('.')})")
    if failures:
        raise DeviceError(f"Cannot set {', '.join(failures)}. Cut motor power by hand.")
