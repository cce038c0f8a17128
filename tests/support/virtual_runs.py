"""Runs with the real loop and guard on a settable clock, in which the patient feels the pedals."""

import random
from types import SimpleNamespace
from unittest import mock

import msgspec

from edge_decoder import messages as m
from edge_decoder.bedside import live_view
from edge_decoder.causes import Cause, Reason
from edge_decoder.electrodes import DEFAULT_MONTAGE
from edge_decoder.loop.loop import Loop
from edge_decoder.run import journal
from edge_decoder.run.announcer import Announcer
from edge_decoder.run.specification import Ending, EndKind
from edge_decoder.safety.guard import Guard, Senses, State
from edge_decoder.simulation.patient import SimulatedPatient
from edge_decoder.simulation.scalp import FULL_SCALE_UV, EmulatedElectrodes, to_counts
from edge_decoder.simulation.traits import LIFELIKE, NOTICED
from edge_decoder.therapy.protocol import Kind
from firmware_bridge.amplifiers.base import Chunk
from firmware_bridge.emulators.machine import Machine
from tests.support.virtual import Clock

_SAMPLES, _TICKS = 8, 2  # in each step of the loop, and the guard's steps meanwhile


class Person(SimulatedPatient):
    """Follows the cues, except that they really try in only `diligence` of the cues to try."""

    def __init__(self, seed, strength=1.0, day=0, diligence=1.0, passive=0.25, artefacts=False):
        super().__init__(DEFAULT_MONTAGE, 250.0, seed, strength, artefacts, LIFELIKE, day)
        self._luck, self._diligence, self._when_felt = random.Random(seed), diligence, passive
        self._shown, self._willing = None, True
        self.tried = {}
        """Whether they really tried, by the start of each cue to try."""

    def see_cue(self):
        super().see_cue()
        self._willing = self._luck.random() < self._diligence

    def notice(self, shown, felt):
        self.passive = self._when_felt if felt else 0.0
        if shown and shown != self._shown:
            self._shown, self.intends = shown, shown.cue.kind is Kind.TRY
            if shown.cue.kind in NOTICED:
                self.see_cue()
            if self.intends:
                self.tried[shown.start_s] = self._willing

    def read(self, length):
        self.intends = self.intends and self._willing
        return super().read(length)


class VirtualRun:
    """Stands in for the amplifier, and joins a loop, a guard and the pedals."""

    rate_hz, full_scale_uv, outage = 250.0, FULL_SCALE_UV, ""

    def __init__(self, config, model, programme, person, hear=lambda _: None):
        """`hear` is given the loop's batches and the guard's statuses."""
        self.clock, self._person, self._hear = Clock(), person, hear
        self._electrodes = EmulatedElectrodes(person)
        programme = msgspec.structs.replace(programme, at_first=m.Steer())
        programme = m.decode(m.encode(m.Setup(config, programme=programme))).programme
        self.loop = Loop(config, model, self, self._lease, self._batch, self.clock, programme)
        self.guard = Guard(config, self.clock())
        self.guard.arm(self.clock())
        self._machine = Machine(config.ergometer.full_scale_rpm, self.clock())
        self._shown = self.status = None
        self._timings, self.batches, self.states = [], [], []
        """`states` says whether the pedals were driven, on the amplifier's time."""

    @property
    def seconds(self):
        return self._electrodes.taken / self.rate_hz

    def run(self, seconds, observer=lambda: None):
        while self.seconds < seconds and self.guard.state is not State.FAULT:
            self.loop.step()
            observer()
        assert self.guard.state is not State.FAULT, self.guard.fault
        return self

    def read(self, _):
        for _ in range(_TICKS):
            self.clock.now_s += _SAMPLES / self.rate_hz / _TICKS
            demand = self._tick(self.clock())
        self.states.append((self.seconds, demand.rpm > 0))
        self._person.notice(self._shown, demand.rpm > 0 or demand.vibration > 0)
        self._report(demand)
        return [Chunk(to_counts(self._electrodes(_SAMPLES)), 0, self.clock())]

    def _tick(self, now_s):
        guard, machine = self.guard, self._machine
        machine.advance(now_s)
        guard.hear_station(now_s)
        pulse = (machine.turns * 24 + 0.25) % 1 < 0.5
        senses = Senses(True, True, machine.state["powered"], {"ergometer": pulse})
        demand = guard.step(now_s, senses)
        self._timings += guard.written(now_s)
        machine.set_wire("speed", demand.rpm / 60, now_s)
        machine.set_wire("enable", float(demand.rpm > 0), now_s)
        machine.set_wire("heartbeat", float(demand.heartbeat), now_s)
        return demand

    def _report(self, demand):
        guard, now_s = self.guard, self.clock()
        facts = (guard.state, guard.pause, None, demand.rpm, demand.vibration)
        self.status = m.Status(now_s, *facts, self._timings, outputs_on=list(demand.levels))
        self._timings = []
        self._hear(self.status)

    def _lease(self, data):
        self.guard.hear_loop(data, self.clock())
        return True

    def _batch(self, data):
        self.batches.append(batch := m.decode(data))
        self._shown = batch.progress.shown
        self._hear(batch)
        return True


def carry_out_virtually(specification, observer, person, seconds, outlets):
    """Do as `carry_out` does, with the source's own journal. `outlets` stands in for LSL's."""
    source, config = specification.source, specification.config

    def hear(news):
        (source.take_status if isinstance(news, m.Status) else source._take)(news)

    run = VirtualRun(config, source.model, source.programme, person, hear)
    source._config = config
    source._announcer = Announcer(outlets, config.safety.lease_s, True, source.moved_by)
    time, observed = SimpleNamespace(monotonic=run.clock), SimpleNamespace(closing=False, guard=run)
    observed.armed_s = run.clock()
    ending = Ending(EndKind.FINISH, Reason.of(Cause.TIME_UP), armed=True)
    with mock.patch.object(journal, "time", time), mock.patch.object(live_view, "time", time):
        hear(m.Streaming(run.rate_hz, run.full_scale_uv, within_cues=run.loop.within_cues))
        run.run(seconds, lambda: observer(observed))
        source.close(ending)
    return ending, run
