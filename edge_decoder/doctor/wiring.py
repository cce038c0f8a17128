"""Checks of the pins and the I2C chips. They switch outputs off, and nothing on."""

import contextlib
import time
from collections.abc import Callable

from msgspec.structs import replace

from edge_decoder.causes import HOW_TO_CLEAR, Cause, Reason
from edge_decoder.config.keys import ActuatorConfig, Config
from edge_decoder.doctor.findings import Finding, Findings, Severity, caught, judged
from edge_decoder.loop.model_checks import missing_protections
from edge_decoder.outputs.ergometer import SPEED
from edge_decoder.safety import wiring
from edge_decoder.safety.latch import Latch, peek_latch
from edge_decoder.safety.outputs import Outputs, limit_switches
from firmware_bridge.actuators.bus_worker import BusOutput
from firmware_bridge.buses.gpio import Gpio

_BUTTON_S = 15.0

Ask = Callable[[str, bool], None]
"""Has a person press a button, by its pin's key, or let go of it."""


def check_latch(latch: Latch, config: Config) -> Findings:
    fault = latch.read()
    if fault:
        yield Finding(Severity.FAIL, "Latch", f"{fault.words} {HOW_TO_CLEAR}")
    else:
        yield Finding(Severity.OK, "Latch", "No fault is latched.")
    for side, orthosis in config.orthoses().items():
        if orthosis.takes_positions:
            position, rest = latch.content().place(side), latch.content().rest(side)
            cause = Cause.HAND_UNKNOWN if position is None else Cause.HAND_HELD
            good = position is not None and rest in (None, position)
            said = "It was left at rest." if position else "It was left open."
            yield judged(good, _orthosis(side), said, Reason.of(cause, side).words)


def check_pins(config: Config, ask: Ask | None) -> Findings:
    with contextlib.closing(wiring.open_gpio(config)) as gpio:
        outputs = Outputs(gpio, replace(config, actuator=ActuatorConfig()))
        yield Finding(Severity.OK, "Pins", f"Every output is low, through {config.gpio.backend}.")
        time.sleep(config.safety.cutoff_s)  # for the pull resistors, and for the power to drop
        senses, panel = outputs.sense(), outputs.sense_panel()
        yield judged(
            senses.stop_closed, "Stop button", "Its loop is closed.", Cause.STOP_BUTTON.words
        )
        if senses.powered is not None:
            off = "Motor power is off without the heartbeat."
            yield judged(not senses.powered, "Cut-off", off, Cause.CUTOFF_FAILED.words)
        for side, at in limit_switches(senses).items():
            cause = Cause.SWITCHES if all(at) else Cause.HAND_HELD
            rests_closed = peek_latch(config.storage.path).rest(side) == 1
            good = at == (not rests_closed, rests_closed)
            said = f"It is on its {'closed' if rests_closed else 'open'} switch."
            yield judged(good, _orthosis(side), said, Reason.of(cause, side).words)
        if config.panel.start_pin is not None:
            stuck = "It reads as pressed. It must be normally open, from its pin to ground."
            yield judged(not panel.pressed, "Start button", "It is not pressed.", stuck)
        if config.panel.low_battery_pin is not None:
            low = f"{Cause.BATTERY_LOW.words} If it is full, check panel.low_battery_level."
            yield judged(not panel.battery_low, "Battery", "It is not low.", low)
        for missing in missing_protections(config):
            yield Finding(Severity.WARN, "Protection", f"{missing} See docs/safety.md.")
        if ask and senses.stop_closed:
            yield _try_button(gpio, config, "safety.stop_pin", "Stop button", ask)
        if ask and config.panel.start_pin is not None and not panel.pressed:
            yield _try_button(gpio, config, "panel.start_pin", "Start button", ask)


def check_bus(config: Config, zero_dac: bool) -> Findings:
    with contextlib.closing(wiring.open_header(config).i2c(config.i2c.bus)) as adapter:
        if zero_dac:
            config.ergometer.dac(adapter).store_zero()
        for name, output in wiring.bus_outputs(adapter, config).items():
            what = "Speed DAC" if name == SPEED else f"Vibration, {name}"
            yield from caught(what, _check_chip(what, output))


def check_actuator(config: Config) -> Findings:
    config.actuator.switch_off(config)
    yield Finding(Severity.OK, "Actuator", f"{config.actuator.who} opens, and is off.")


def _check_chip(what: str, output: BusOutput) -> Findings:
    output.prepare()
    output.renew(0.0)
    output.off()
    yield Finding(Severity.OK, what, "The chip answers, keeps its settings, and is off.")


def _try_button(gpio: Gpio, config: Config, key: str, what: str, ask: Ask) -> Finding:
    """A stop wire that is shorted to ground shows in no other way."""
    pin = config.input_pins()[key]
    idle = gpio.read(pin)
    for pressed in (True, False):
        ask(key, pressed)
        deadline_s = time.monotonic() + _BUTTON_S
        while (gpio.read(pin) != idle) != pressed:
            if time.monotonic() > deadline_s:
                text = f"GPIO {pin} did not follow it. Look for a short or a break in its wires."
                return Finding(Severity.FAIL, what, text)
            time.sleep(0.01)
    return Finding(Severity.OK, what, f"GPIO {pin} follows it.")


def _orthosis(side: str) -> str:
    return f"Orthosis, {side}"
