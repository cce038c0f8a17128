"""The guard's process: the only owner of the outputs. It imports no numpy."""

import gc
import time

from edge_decoder.config import Config
from edge_decoder.errors import InputError
from edge_decoder.safety import causes
from edge_decoder.safety.guard import Demand, Guard, State
from edge_decoder.safety.latch import Latch
from edge_decoder.safety.outputs import Outputs, open_gpio
from edge_decoder.service import child
from edge_decoder.service.link import Link, wait
from edge_decoder.service.messages import Arm, End, Failure, Setup, Status, decode, encode
from firmware_bridge.errors import DeviceError

_TICK_S = 0.005
_REPORT_S = 0.05
_PRIORITY = 40  # under the kernel's interrupt threads, over everything else


class GuardProcess:
    def __init__(self, config: Config, station: Link, loop: Link) -> None:
        self._station, self._loop = station, loop
        self._latch = Latch(config.storage.path)
        self._outputs = Outputs(open_gpio(config), config)
        if stored := self._latch.read():
            raise InputError(f"A fault is latched: {stored} Then run `edge-decoder clear-fault`.")
        self._guard = Guard(config, time.monotonic())
        self._latched = False
        self._terminated = child.termination_flag()
        self._end_asked = False
        self._reported: tuple[object, ...] = ()
        self._reported_s = 0.0

    def run(self, early: list[bytes]) -> None:
        guard = self._guard
        try:
            self._obey(early)
            while guard.state not in (State.ENDED, State.FAULT):
                self._tick()
        except Exception as error:
            known = isinstance(error, DeviceError | InputError)
            guard.trip(str(error) if known else f"The guard failed: {error!r}.")
        try:
            self._outputs.apply(Demand())
        except Exception as error:
            guard.trip(str(error))
        # Only now, with the outputs off, may the disk be waited for.
        self._report(Demand())
        if self._latched:
            self._latch.write(guard.fault)

    def _tick(self) -> None:
        guard = self._guard
        readable = wait((self._station, self._loop), _TICK_S)
        if self._station in readable:
            self._obey(self._station.receive())
        if self._loop in readable:
            for message in self._loop.receive():
                guard.hear_loop(message, time.monotonic())
        if self._end_asked or self._terminated.is_set():
            guard.end()
        elif self._station.ended or self._loop.ended:
            guard.trip(causes.STATION_ENDED if self._station.ended else causes.LOOP_ENDED)
        senses = self._outputs.sense()
        demand = guard.step(time.monotonic(), senses)
        self._outputs.apply(demand)
        self._report(demand)

    def _obey(self, messages: list[bytes]) -> None:
        for message in map(decode, messages):
            if isinstance(message, Arm):
                self._arm()
            elif isinstance(message, End):
                self._end_asked = True
            elif isinstance(message, Failure):
                self._guard.trip(message.cause)
            self._guard.hear_station(time.monotonic())

    def _arm(self) -> None:
        if self._guard.state is not State.DISARMED:
            return
        if not self._outputs.sense().stop_closed:
            self._guard.trip(causes.STOP_BUTTON)  # a refusal: nothing was armed, so nothing latches
            return
        self._latch.write(causes.INTERRUPTED)
        self._latched = True
        self._guard.arm(time.monotonic())

    def _report(self, demand: Demand) -> None:
        guard, now_s = self._guard, time.monotonic()
        timings = guard.written(now_s)
        summary = (guard.state, guard.pause, demand.rpm > 0, demand.vibration > 0)
        if timings or summary != self._reported or now_s - self._reported_s >= _REPORT_S:
            self._reported, self._reported_s = summary, now_s
            status = Status(now_s, guard.state, guard.pause, guard.fault, *demand[:2], timings)
            self._station.send(encode(status))


def main() -> None:
    station_end, loop_end = child.inherited_sockets()
    station, loop = Link(station_end, 1_000_000), Link(loop_end, 1000)
    first, *early = child.first_messages(station)
    setup = decode(first)
    assert isinstance(setup, Setup)
    try:
        # First, so that RPi.GPIO's PWM threads inherit it: a starved one stretches its pulses.
        child.ask_for_real_time(_PRIORITY)
        process = GuardProcess(setup.config, station, loop)
        gc.freeze()
        process.run(early)
    except (DeviceError, InputError) as error:
        station.send(encode(Failure(str(error))))
    child.linger(station)


if __name__ == "__main__":
    main()
