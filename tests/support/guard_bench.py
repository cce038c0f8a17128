"""The guard on a settable clock, with a healthy loop, station and machine around it."""

from edge_decoder.config.file import parse_config
from edge_decoder.outputs.vibration import Vibration
from edge_decoder.safety.guard import Demand, Guard, Senses, State
from edge_decoder.safety.lease import Lease, pack
from firmware_bridge.emulators.machine import Machine

TICK_S = 0.005


def demand_for(rpm=0.0, vibration=0.0, heartbeat=False):
    """A demand on the pedals and on both vibration motors."""
    levels = {"ergometer": rpm, "vibration": vibration and Vibration(vibration, 1.0, 1.0)}
    return Demand({name: level for name, level in levels.items() if level}, heartbeat)


def pushes(demand):
    return demand.levels.get("left_orthosis"), demand.levels.get("right_orthosis")


class GuardBench:
    """Its attributes are what the world is doing. `run` advances time and keeps every demand."""

    def __init__(self, sensors=False, **tables):
        self.config = parse_config(tables, "the test")
        self.now_s = 1000.0
        self.guard = Guard(self.config, self.now_s)
        self.machine = Machine(self.config.ergometer.full_scale_rpm, self.now_s)
        self.sensors = sensors
        self.move, self.usable, self.rpm, self.vibration = False, True, 25.0, 0.0
        self.loop_alive = self.station_alive = self.samples_fresh = self.deciding = True
        self.stop_closed = self.enable_obeys = True
        self.hop_late_s = 0.0
        self.wishes = {}
        """Further fields of each lease that carries a decision."""
        self.demand = Demand()
        self.history = []
        self.lease = Lease(0, 0.0, 0.0, True, 0, 0.0, 0.0, 0.0, False, 0.0, 0.0)
        self._ticks = 0

    def send(self, decide=False, **changes):
        """One lease. With `decide`, it carries a new decision."""
        now_s, lease = self.now_s, self.lease
        lease = lease._replace(sequence=lease.sequence + 1, sent_s=now_s, usable=self.usable)
        if self.samples_fresh:
            lease = lease._replace(sampled_s=now_s)
        if decide:
            lease = lease._replace(
                hop=lease.hop + 1,
                hop_sampled_s=now_s - self.hop_late_s,
                hop_arrived_s=now_s,
                hop_decoded_s=now_s,
                move=self.move,
                rpm=self.rpm if self.move else 0.0,
                vibration=self.vibration,
                **self.wishes,
            )
        self.lease = lease._replace(**changes)
        self.guard.hear_loop(pack(self.lease), now_s)

    def tick(self, elapsed_s=TICK_S):
        self.now_s += elapsed_s
        self._ticks += 1
        if self.station_alive:
            self.guard.hear_station(self.now_s)
        if self.loop_alive and (self._ticks % 4 == 0 or elapsed_s > TICK_S):
            self.send(decide=self.deciding and self._ticks % 48 == 0)
        return self.step()

    def step(self):
        machine, ergometer = self.machine, self.config.ergometer
        machine.advance(self.now_s)
        senses = Senses(self.stop_closed, self.enable_obeys, None)
        if self.sensors:
            pulse = (machine.turns * ergometer.pulses_per_turn + 0.25) % 1 < 0.5
            senses = senses._replace(
                powered=machine.state["powered"], readings={"ergometer": pulse}
            )
        self.demand = demand = self.guard.step(self.now_s, senses)
        machine.set_wire("speed", demand.rpm / ergometer.full_scale_rpm, self.now_s)
        machine.set_wire("enable", float(demand.rpm > 0), self.now_s)
        machine.set_wire("heartbeat", float(demand.heartbeat), self.now_s)
        self.guard.written(self.now_s)
        self.history.append((self.now_s, demand))
        return demand

    def run(self, seconds, **world):
        vars(self).update(world)
        for _ in range(round(seconds / TICK_S)):
            self.tick()
        return self

    def until(self, condition, most_s=60.0, **world):
        """How long it takes."""
        vars(self).update(world)
        start_s = self.now_s
        while not condition():
            assert self.now_s - start_s < most_s, (self.guard.state, self.guard.fault, self.demand)
            self.tick()
        return self.now_s - start_s

    def until_off(self, **world):
        return self.until(lambda: self.demand.rpm == 0, **world)

    def armed(self):
        self.guard.arm(self.now_s)
        self.until(lambda: self.guard.state is State.ARMED and not self.guard.pause)
        return self.run(0.3)

    def moving(self):
        self.armed().until(lambda: self.demand.rpm == self.rpm, move=True)
        return self.run(1.0)
