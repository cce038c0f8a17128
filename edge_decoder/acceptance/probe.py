"""Watches a real device's wires from outside the guard. It only ever reads."""

import threading
import time
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError
from edge_decoder.safety.wiring import open_gpio
from firmware_bridge.priority import ask_for_real_time

MOVING = "moving"
"""The name of a wire that the engineer has added, and that is high while a motor runs."""
STOP, POWER, CADENCE = "safety.stop_pin", "safety.power_sense_pin", "ergometer.cadence_pin"

_EVERY_S = 0.0005
_PRIORITY = 30


class WireEdge(NamedTuple):
    """Holds one change of a wire, which came at some time between two readings."""

    after_s: float
    by_s: float
    high: bool


Edges = Mapping[str, list[WireEdge]]
"""Each watched wire's changes, by its key. The first gives the level at which it was found."""


def parse_jumpers(texts: Iterable[str], config: Config) -> dict[str, int]:
    """Reads each `--jumper FROM=TO`. Gives the spare pin by the key of the wire that it reads."""
    keys = {str(pin): key for key, pin in (config.output_pins() | config.input_pins()).items()}
    taken = {*map(int, keys), *(pin for pin, _ in config.amplifier.pins()), 2, 3}
    jumpers: dict[str, int] = {}
    for text in texts:
        source, _, spare = (part.strip() for part in text.partition("="))
        if source != MOVING and source not in keys:
            raise InputError(
                f"--jumper {text} must be FROM=TO, where FROM is {MOVING} or one of this device's "
                f"pins: {', '.join(keys)}."
            )
        free = [str(pin) for pin in range(2, 28) if pin not in taken]
        if spare not in free:
            raise InputError(f"--jumper {text} must end at a spare GPIO: {', '.join(free)}.")
        if (key := keys.get(source, MOVING)) in jumpers:
            raise InputError(f"--jumper names {source} twice. Give each wire once.")
        jumpers[key] = int(spare)
        taken.add(int(spare))
    return jumpers


def readable_wires(config: Config, jumpers: Mapping[str, int]) -> dict[str, int]:
    """Gives the pin on which each wire can be read. With gpiod, the guard's pins are its alone."""
    shared = {} if config.gpio.is_gpiod else config.input_pins()
    return {key: shared[key] for key in (STOP, POWER, CADENCE) if key in shared} | dict(jumpers)


class WireProbe:
    """Reads some pins every half millisecond, and keeps their changes."""

    def __init__(self, config: Config, wires: Mapping[str, int]) -> None:
        self._gpio, self._wires = open_gpio(config), wires
        self.edges: dict[str, list[WireEdge]] = {}
        self.failure: Exception | None = None
        pulls = {line.key: line.pull_up for _, line in config.input_lines()}
        try:
            for key, pin in wires.items():
                self._gpio.claim_input(pin, pull_up=pulls.get(key, False))  # as the guard pulls it
            time.sleep(0.01)
            now_s = time.monotonic()
            self.edges = {k: [WireEdge(now_s, now_s, self._gpio.read(wires[k]))] for k in wires}
        except BaseException:
            self._gpio.close()
            raise
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._watch, args=(now_s,), daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._ended.set()
        self._thread.join()
        self._gpio.close()

    def _watch(self, before_s: float) -> None:
        ask_for_real_time(_PRIORITY)
        try:
            while not self._ended.wait(_EVERY_S):
                began_s = time.monotonic()
                for key, pin in self._wires.items():
                    if (high := self._gpio.read(pin)) != self.edges[key][-1].high:
                        self.edges[key].append(WireEdge(before_s, time.monotonic(), high))
                before_s = began_s
        except Exception as error:
            self.failure = error
