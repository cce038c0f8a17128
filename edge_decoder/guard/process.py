"""The guard's process: the only owner of the outputs. It imports no numpy."""

import contextlib
import gc
import time

from edge_decoder import messages as m
from edge_decoder.causes import Cause, Reason, ReasonError
from edge_decoder.errors import InputError
from edge_decoder.guard.readings import seen_lease, seen_pins
from edge_decoder.host import GUARD_PRIORITY
from edge_decoder.outputs.orthosis import ORTHOSIS_SIDES
from edge_decoder.processes import child
from edge_decoder.processes.link import Link, wait
from edge_decoder.safety import wiring
from edge_decoder.safety.guard import Demand, Guard, State
from edge_decoder.safety.hands_at_start import find_hands
from edge_decoder.safety.intent import Timing
from edge_decoder.safety.latch import Latch, positions_to_store, rests_to_store
from edge_decoder.safety.outputs import Outputs, limit_switches
from edge_decoder.safety.panel import Panel, farewell, with_signals
from firmware_bridge.actuators.bus_worker import BusWorker
from firmware_bridge.errors import DeviceError
from firmware_bridge.priority import ask_for_real_time, lock_memory

_TICK_S = 0.005
_REPORT_S = 0.05
_REPORT_HANDS_S = 0.01  # if the guard is killed, the last report says where a servo stands
_BUS_PATIENCE_S = 0.3
_BETWEEN_BEEPS_S = 0.1


class GuardProcess:
    """Connects the guard's rules to the pins, the latch, the clock and the other processes."""

    def __init__(self, setup: m.Setup, station: Link, loop: Link) -> None:
        self._terminated = child.termination_flag()  # before the lock lets `safe-off` find it
        self._config = config = setup.config
        self._station, self._loop = station, loop
        self._latch = Latch(config.storage.path)
        header = wiring.open_header(config)
        gpio = header.gpio()
        wiring.lower_pins(gpio, config)  # before anything else can fail
        self._bus = None
        if config.uses_i2c:
            self._bus = BusWorker(wiring.bus_outputs(header.i2c(config.i2c.bus), config))
        self._outputs = Outputs(gpio, config, self._bus)
        if stored := self._latch.read():
            raise ReasonError(Reason.of(Cause.STILL_LATCHED, stored.words))
        self._senses, self._lease = self._outputs.sense(), b""
        switches = limit_switches(self._senses)
        positions = find_hands(config, self._latch.content(), switches, setup.held_hands)
        self._guard = Guard(config, time.monotonic(), positions, setup.spasms)
        self._panel = Panel(self._guard, time.monotonic())
        pins = config.input_pins() | config.output_pins()
        self._has_panel = any(key.startswith("panel.") for key in pins)
        self._timings: list[Timing] = []
        self._latched = False
        self._end_asked = self._waiting = self._stopped_outside = False
        self._reported: tuple[object, ...] = ()
        self._reported_s = 0.0

    def run(self, early: list[bytes]) -> None:
        guard = self._guard
        try:
            self._obey(early)
            while guard.state not in (State.ENDED, State.FAULT):
                self._tick()
        except Exception as error:
            guard.doubt_devices()
            self._trip(Reason.of_error(error, Cause.GUARD_FAILED))
        try:
            self._outputs.apply(Demand())
        except Exception as error:
            self._trip(Reason.of_error(error, Cause.GUARD_FAILED))
        # Only now, with the outputs off, may the bus and the disk be waited for.
        self._report(Demand())
        if self._bus:
            self._bus.close(_BUS_PATIENCE_S)
        if self._latched:
            hands = guard.hands
            self._latch.write(self._fault(), positions_to_store(hands), rests_to_store(hands))
        if self._config.panel.buzzer_pin is not None:
            self._sound(farewell(guard))

    def _trip(self, reason: Reason) -> None:
        self._guard.trip(reason.cause, reason.detail)

    def _fault(self) -> Reason | None:
        guard = self._guard
        return Reason.of(guard.fault, guard.fault_detail or "") if guard.fault else None

    def _tick(self) -> None:
        guard = self._guard
        readable = wait((self._station, self._loop), _TICK_S)
        if self._station in readable:
            self._obey(self._station.receive())
        if self._loop in readable:
            for message in self._loop.receive():
                guard.hear_loop(message, time.monotonic())
                self._lease = message
        self._stopped_outside = self._terminated.is_set()
        if self._end_asked or self._stopped_outside:
            guard.end()
        elif self._station.ended or self._loop.ended:
            guard.trip(Cause.STATION_ENDED if self._station.ended else Cause.LOOP_ENDED)
        panel = self._panel if self._has_panel else None
        if panel and panel.step(time.monotonic(), self._outputs.sense_panel()) and self._waiting:
            self._arm()
        self._senses, now_s = self._outputs.sense(), time.monotonic()
        demand = guard.step(now_s, self._senses)
        if panel:
            self._outputs.apply(with_signals(demand, *panel.signals(now_s, self._waiting)))
        else:
            self._outputs.apply(demand)
        self._report(demand)

    def _sound(self, beeps_s: tuple[float, ...]) -> None:
        with contextlib.suppress(Exception):  # what has failed is latched already
            for beep_s in beeps_s:
                for on, length_s in ((True, beep_s), (False, _BETWEEN_BEEPS_S)):
                    self._outputs.apply(with_signals(Demand(), led=on, buzzer=on))
                    time.sleep(length_s)

    def _obey(self, messages: list[bytes]) -> None:
        guard = self._guard
        for message in map(m.decode, messages):
            match message:
                case m.Alive(paused):
                    guard.hold(paused, time.monotonic())
                case m.Arm(at_once) if at_once or self._config.panel.start_pin is None:
                    self._arm()
                case m.Arm():
                    self._waiting = guard.state is State.DISARMED
                case m.End():
                    self._end_asked = True
                case m.WindDown(why):
                    guard.finish(why, time.monotonic())
                case m.Release(begin):
                    (guard.release if begin else guard.halt_hands)(time.monotonic())
                case m.GoOn(settled_s):
                    guard.legs.spasms.resume(settled_s)
                case m.Beep(seconds):
                    self._panel.beep(seconds, time.monotonic())
                case m.Failure(reason):
                    self._trip(reason)
            guard.hear_station(time.monotonic())

    def _arm(self) -> None:
        self._waiting = False
        if self._guard.state is not State.DISARMED:
            return
        if not self._outputs.sense().stop_closed:
            self._guard.trip(Cause.STOP_BUTTON)  # a refusal: nothing was armed, so nothing latches
            return
        if self._outputs.sense_panel().battery_low:
            self._guard.trip(Cause.BATTERY_LOW)
            return
        hands = self._guard.hands
        self._latch.write(Reason.of(Cause.INTERRUPTED), dict.fromkeys(hands), rests_to_store(hands))
        self._latched = True
        self._guard.arm(time.monotonic())

    def _report(self, demand: Demand) -> None:
        guard, now_s = self._guard, time.monotonic()
        self._timings += guard.written(now_s)
        levels = demand.levels
        summary = (guard.state, guard.pause, self._waiting, *levels)
        every_s = _REPORT_S if ORTHOSIS_SIDES.keys().isdisjoint(levels) else _REPORT_HANDS_S
        if summary != self._reported or now_s - self._reported_s >= every_s:
            timings, self._timings = self._timings, []
            self._reported, self._reported_s = summary, now_s
            status = m.Status(
                now_s,
                guard.state,
                guard.pause,
                self._fault(),
                demand.rpm,
                demand.vibration,
                timings,
                guard.hands,
                self._waiting,
                guard.ending,
                guard.pulses,
                self._stopped_outside,
                list(levels),
                guard.legs.report(),
                lease=seen_lease(self._lease),
                pins=seen_pins(self._senses),
            )
            self._station.send(m.encode(status))


def main() -> None:
    station_end, loop_end = child.inherited_sockets()
    station, loop = Link(station_end, 1_000_000), Link(loop_end, 1000)
    first, *early = child.first_messages(station)
    setup = m.decode(first)
    assert isinstance(setup, m.Setup)
    try:
        # First, so that RPi.GPIO's PWM threads inherit it: a starved one stretches its pulses.
        ask_for_real_time(GUARD_PRIORITY)
        process = GuardProcess(setup, station, loop)
        gc.freeze()
        lock_memory()
        process.run(early)
    except (DeviceError, InputError) as error:
        station.send(m.encode(m.Failure(Reason.of_error(error, Cause.GUARD_FAILED))))
    child.linger(station)


if __name__ == "__main__":
    main()
