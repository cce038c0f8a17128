"""Board, driver, loop, guard and machine joined on a settable clock, with no processes."""

import numpy as np

from edge_decoder.config.file import parse_config
from edge_decoder.loop.loop import Loop
from edge_decoder.messages import Programme, decode
from edge_decoder.safety.guard import Guard, Senses
from edge_decoder.safety.lease import unpack
from edge_decoder.simulation.scalp import EmulatedElectrodes
from edge_decoder.therapy.protocol import plan_of
from edge_decoder.therapy.scoring import spans_on
from firmware_bridge.emulators.machine import Machine
from tests.support.virtual import Bench


class Played:
    def __init__(self, samples):
        self.samples, self.at = samples, 0

    def read(self, length):
        self.at += length
        return self.samples.take(np.arange(self.at - length, self.at), axis=0, mode="wrap")


class WholeLoop:
    def __init__(self, model, source, cues=(), tables=None, **link):
        self.config = config = parse_config(tables or {}, "the test")
        self.electrodes = EmulatedElectrodes(source)
        self.bench = bench = Bench(self.electrodes, clock_error=link.pop("clock_error", 0.0))
        bench.port.step_s = 0.004
        self.decisions, self.pauses, self.leases_s, self._states = [], [], [], []
        self.leases, self.vibrating = [], []
        self.batches = []
        if not isinstance(cues, Programme):
            cues = Programme(plan_of(cues), adapt=bool(cues))
        self.loop = Loop(config, model, bench.driver, self._lease, self._batch, bench.clock, cues)
        bench.driver.start()
        vars(bench.dongle).update(link)
        self.guard = Guard(config, bench.clock())
        self.guard.arm(bench.clock())
        self.machine = Machine(config.ergometer.full_scale_rpm, bench.clock())
        read = bench.dongle.read
        bench.dongle.read = lambda now_s: self._tick(now_s) or read(now_s)

    def run(self, until_s):
        """Up to a time in the source."""
        while self.electrodes.taken < until_s * 250:
            self._idle(self.loop.idle_s())
            self.loop.step()
        return self

    @property
    def spans(self):
        """When the pedal was enabled, in the source's time."""
        return spans_on(self._states)

    def _idle(self, seconds):
        """The guard goes on meanwhile."""
        clock = self.bench.clock
        until_s = clock() + seconds
        while clock() < until_s:
            clock.now_s = min(clock() + 0.004, until_s)
            self._tick(clock())

    def _tick(self, now_s):
        guard, machine = self.guard, self.machine
        machine.advance(now_s)
        guard.hear_station(now_s)
        pulse = (machine.turns * 24 + 0.25) % 1 < 0.5
        demand = guard.step(
            now_s, Senses(True, True, machine.state["powered"], {"ergometer": pulse})
        )
        guard.written(now_s)
        machine.set_wire("speed", demand.rpm / 60, now_s)
        machine.set_wire("enable", float(demand.rpm > 0), now_s)
        machine.set_wire("heartbeat", float(demand.heartbeat), now_s)
        self._states.append((self.electrodes.taken / 250, demand.rpm > 0))
        self.vibrating.append((self.electrodes.taken / 250, demand.vibration > 0))
        if guard.pause and self.electrodes.taken > 500:
            self.pauses.append(guard.pause)

    def _lease(self, data):
        self.leases.append(unpack(data))
        self.leases_s.append(self.bench.clock())
        self.guard.hear_loop(data, self.bench.clock())
        return True

    def _batch(self, data):
        self.batches.append(decode(data))
        self.decisions += self.batches[-1].decisions
        return True
