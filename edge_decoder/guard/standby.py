"""Holds every output low while nothing runs, and serves the panel. It can move nothing."""

import contextlib
import time
from collections.abc import Callable

from edge_decoder import messages as m
from edge_decoder.causes import Cause, Reason
from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError
from edge_decoder.processes import child
from edge_decoder.processes.link import Link, wait
from edge_decoder.safety import wiring
from edge_decoder.safety.latch import Latch
from edge_decoder.safety.panel import Button
from firmware_bridge.buses.gpio import Gpio
from firmware_bridge.errors import DeviceError

_TICK_S = 0.01
LIGHTS: dict[str, Callable[[float], bool]] = {
    "dark": lambda _: False,
    "ready": lambda now_s: now_s % 2 < 1,
    "nobody": lambda now_s: now_s % 4 < 0.1,
    "trouble": lambda now_s: now_s % 2 < 0.8 and now_s % 0.2 < 0.1,
}


def serve(config: Config, gpio: Gpio, station: Link, messages: list[bytes]) -> None:
    panel, terminated = config.panel, child.termination_flag()
    assert panel.start_pin is not None
    gpio.claim_input(panel.start_pin, pull_up=True)
    told_s = quiet_s = time.monotonic()
    button, light = Button(told_s), LIGHTS["dark"]
    while not (station.ended or terminated.is_set()):
        now_s = time.monotonic()
        for message in map(m.decode, messages):
            if isinstance(message, m.ShowLight):
                light = LIGHTS[message.name]
            elif isinstance(message, m.Beep):
                quiet_s = now_s + message.seconds
        clicked = button.step(now_s, not gpio.read(panel.start_pin))
        if clicked or button.held(told_s, now_s):
            station.send(m.encode(m.Pressed(not clicked, now_s)))
            told_s = now_s
        for pin, on in ((panel.led_pin, light(now_s)), (panel.buzzer_pin, now_s < quiet_s)):
            if pin is not None:
                gpio.write(pin, on)
        messages = station.receive() if wait([station], _TICK_S) else []


def main() -> None:
    station = Link(child.inherited_sockets()[0])
    first, *early = child.first_messages(station)
    setup = m.decode(first)
    assert isinstance(setup, m.Setup)
    config = setup.config
    try:
        with (
            contextlib.closing(Latch(config.storage.path)),
            contextlib.closing(wiring.open_gpio(config)) as gpio,
        ):
            wiring.lower_pins(gpio, config)
            try:
                serve(config, gpio, station, early)
            finally:
                wiring.lower_pins(gpio, config)
    except (DeviceError, InputError) as error:
        station.send(m.encode(m.Failure(Reason.of(Cause.REPORTED, str(error)))))


if __name__ == "__main__":
    main()
