"""Opens the pins and the bus, and switches every output off when there is no guard."""

import contextlib
from collections.abc import Iterable
from functools import partial
from pathlib import Path

from edge_decoder.config.keys import Config
from edge_decoder.outputs.interface import NamedJob
from firmware_bridge.actuators.bus_worker import BusOutput
from firmware_bridge.buses import header as headers
from firmware_bridge.buses.gpio import Gpio
from firmware_bridge.buses.i2c import Adapter
from firmware_bridge.errors import DeviceError


def open_header(config: Config) -> headers.Header:
    folder = Path(config.gpio.emulated_folder or "").expanduser()
    return headers.open_header(config.gpio.backend, folder, config.gpio.hardware_pwm_pins)


def open_gpio(config: Config) -> Gpio:
    return open_header(config).gpio()


def claim_inputs(gpio: Gpio, config: Config) -> None:
    for pin, line in config.input_lines():
        gpio.claim_input(pin, pull_up=line.pull_up)


def bus_outputs(adapter: Adapter, config: Config) -> dict[str, BusOutput]:
    """Make every output's chips, by name."""
    chips = [chip for output in config.outputs().values() for chip in output.chips(adapter).items()]
    by_name = dict(chips)
    assert len(by_name) == len(chips)  # of two chips with one name, one would never be stopped
    return by_name


def lower_pins(gpio: Gpio, config: Config) -> None:
    """Drive every output low, whoever left it how, and check that it went low."""

    def lower(pin: int) -> None:
        gpio.claim_output(pin)
        if gpio.read(pin):
            raise DeviceError(f"GPIO {pin} stays high")

    do_all((key, partial(lower, pin)) for key, pin in config.output_pins().items())


def safe_off(config: Config) -> None:
    """Stop the pins first, because the rest can be slow. Each is tried, whichever fails."""
    header = open_header(config)
    failures = []
    for stop in (_stop_pins, _stop_bus, _stop_the_rest):
        try:
            stop(header, config)
        except (DeviceError, OSError) as error:
            failures.append(str(error))
    if failures:
        raise DeviceError(" ".join(failures))


def do_all(jobs: Iterable[NamedJob]) -> None:
    """Try every job, whichever fail, and then raise one error that names all that did."""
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


def _stop_the_rest(header: headers.Header, config: Config) -> None:
    do_all(job for output in config.outputs().values() for job in output.other_stops(config))
