"""Watches a real device's wires from outside the guard. It only ever reads."""

import contextlib
import gc
import time
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import msgspec

from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError
from edge_decoder.processes import child
from edge_decoder.processes.child import Child
from edge_decoder.processes.link import Link, wait
from edge_decoder.safety.wiring import open_gpio
from firmware_bridge.buses.gpio import Gpio
from firmware_bridge.errors import DeviceError
from firmware_bridge.priority import ask_for_real_time

MOVING = "moving"
"""The name of a wire that the engineer has added, and that is high while a motor runs."""
STOP, POWER, CADENCE = "safety.stop_pin", "safety.power_sense_pin", "ergometer.cadence_pin"

_EVERY_S = 0.0005
_PRIORITY = 30
_LONGEST_START_S = 120.0


class WireEdge(NamedTuple):
    """Holds one change of a wire, which came at some time between two readings."""

    after_s: float
    by_s: float
    high: bool


Edges = Mapping[str, list[WireEdge]]
"""Each watched wire's changes, by its key. The first gives the level at which it was found."""
_NEWS: msgspec.msgpack.Decoder[tuple[str, WireEdge] | str] = msgspec.msgpack.Decoder(
    tuple[str, WireEdge] | str
)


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
    """Has a process of its own read some pins, so that no other work can delay a reading."""

    def __init__(self, config: Config, wires: Mapping[str, int]) -> None:
        self._edges: dict[str, list[WireEdge]] = {key: [] for key in wires}
        self._child = Child(__name__, msgspec.msgpack.encode((config, wires)))
        try:
            deadline_s = time.monotonic() + _LONGEST_START_S
            while not all(self.edges.values()):
                if time.monotonic() > deadline_s:
                    raise InputError("The process that reads the wires did not start. Try again.")
                wait([self._child.link], 0.1)
        except BaseException:
            self.close()
            raise

    @property
    def edges(self) -> Edges:
        self.hear()
        return self._edges

    def hear(self) -> None:
        """Takes in what has been seen. It raises if the wires can no longer be read."""
        link = self._child.link
        while wait([link], 0.0):
            for data in link.receive():
                if isinstance(news := _NEWS.decode(data), str):
                    raise InputError(news)
                self._edges[news[0]].append(news[1])
        if link.ended:
            raise InputError("The process that reads the wires ended unexpectedly. Try again.")

    def close(self) -> None:
        self._child.stop(2.0)


def _watch(gpio: Gpio, config: Config, wires: Mapping[str, int], owner: Link) -> None:
    pulls = {line.key: line.pull_up for _, line in config.input_lines()}
    for key, pin in wires.items():
        gpio.claim_input(pin, pull_up=pulls.get(key, False))  # as the guard pulls it
    time.sleep(0.01)
    gc.freeze()
    ask_for_real_time(_PRIORITY)
    levels: dict[str, bool] = {}
    before_s = time.monotonic()
    while not wait([owner], _EVERY_S):  # it is readable only once it has closed
        began_s = time.monotonic()
        for key, pin in wires.items():
            if (high := gpio.read(pin)) != levels.get(key):
                levels[key] = high
                edge = WireEdge(before_s, time.monotonic(), high)
                owner.send(msgspec.msgpack.encode((key, edge)))
        before_s = began_s


def main() -> None:
    owner = Link(child.inherited_sockets()[0])
    setup = child.first_messages(owner)[0]
    config, wires = msgspec.msgpack.decode(setup, type=tuple[Config, dict[str, int]])
    try:
        with contextlib.closing(open_gpio(config)) as gpio:
            _watch(gpio, config, wires, owner)
    except DeviceError as error:
        owner.send(msgspec.msgpack.encode(str(error)))
        child.linger(owner)


if __name__ == "__main__":
    main()
