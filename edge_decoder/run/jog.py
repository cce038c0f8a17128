"""Jogs: runs that move outputs on a person's command, with no EEG, under the same guard."""

import contextlib
import socket
import time
from collections.abc import Callable, Generator, Mapping
from typing import Any, TypeVar

from msgspec.structs import replace

from edge_decoder.causes import SPASM_STOPS, Cause, Reason, ReasonError
from edge_decoder.config.keys import (
    SIDES,
    ActuatorConfig,
    Config,
    OrthosisConfig,
    VibrationConfig,
    WatchdogConfig,
)
from edge_decoder.errors import InputError
from edge_decoder.messages import Status
from edge_decoder.processes.link import Link
from edge_decoder.run.specification import Ending, EndKind, RunControls, Specification
from edge_decoder.safety.guard import State
from edge_decoder.safety.hands_between_runs import rest_for_release
from edge_decoder.safety.latch import Latch
from edge_decoder.safety.latch_content import LatchContent
from edge_decoder.safety.lease import Lease, pack
from edge_decoder.safety.wiring import lower_pins, open_gpio

_LEASE_EVERY_S = 0.02
_PEDAL_S, _BUZZ_S = 2.5, 1.0

_T = TypeVar("_T")
Moves = Generator[dict[str, Any], None, _T]
"""Yields, at every step of the run, the fields of a lease that it wants set."""
JogScript = Callable[["Jog"], Moves[Reason | None]]
"""Makes the moves once the guard is armed. It gives a reason if they did not succeed."""


class Jog:
    """Makes leases from the clock, as its script asks."""

    wait_s = _LEASE_EVERY_S / 2
    longest_start_s = 60.0
    ready, treats = True, False

    def __init__(self, script: JogScript, may_arm_with_held_hands: bool = False) -> None:
        self.may_arm_with_held_hands = may_arm_with_held_hands
        self.links: list[Link] = []
        self.fault: Reason | None = None
        self.renewals = 0
        self.last_pause: Cause | None = None
        self.status = Status(0.0, State.DISARMED, None, None, 0.0, 0.0, [])
        self._moves, self._sent_s = self._once_armed(script), 0.0

    def start(self, config: Config, guard: socket.socket) -> None:
        self._config, self._leases = config, Link(guard, 1000)

    def hear(self) -> None:
        """It has no links, so there is nothing to hear."""

    def take_status(self, status: Status) -> None:
        self.status, self.last_pause = status, status.pause or self.last_pause

    def step(self, controls: RunControls, holding: bool) -> Reason | None:
        if holding:  # a jog has no pause
            return Reason.of(Cause.STOPPED)
        try:
            wishes = next(self._moves)
        except StopIteration as end:
            return end.value or Reason.of(Cause.PLAN_OVER)
        if (now_s := time.monotonic()) - self._sent_s >= _LEASE_EVERY_S:
            self.renewals, self._sent_s = self.renewals + 1, now_s
            n, t = self.renewals, now_s
            at_rest = Lease(n, t, t, True, n, t, t, t, False, 0.0, 0.0)
            self._leases.send(pack(at_rest._replace(**wishes)))
        return None

    def finish(self) -> Cause | None:
        """A jog ends as soon as its script does, so it never winds down."""
        return None

    def outputs_are_off(self) -> None:
        """Nobody follows a jog."""

    def close(self, ending: Ending) -> None:
        self._leases.close()

    def hold(
        self, seconds: float, until: Callable[[], object] = bool, **wishes: Any
    ) -> Moves[bool]:
        """Asks for `wishes`, which are a lease's fields. Gives whether `until` came in time."""
        deadline_s = time.monotonic() + seconds
        while not until():
            if time.monotonic() > deadline_s:
                return False
            yield wishes
        return True

    def turn_pedals(self) -> Moves[Reason | None]:
        """Brings them up to speed, and back to rest."""
        rpm, limits = self._config.ergometer.speed_rpm, self._config.limits
        if not (yield from self.hold(2.0, lambda: self.status.rpm, move=True, rpm=rpm)):
            return self._blocked()
        seconds = min(rpm / limits.ramp_up_rpm_per_s + _PEDAL_S, limits.longest_bout_s)
        yield from self.hold(seconds, move=True, rpm=rpm)
        yield from self.hold(rpm / limits.ramp_down_rpm_per_s + 4 * self._config.ergometer.lag_s)
        return None

    def close_and_open(self, side: str) -> Moves[Reason | None]:
        """Moves a hand to its goal and back, in whichever direction it is trained."""
        stroke, hands = self._config.orthoses()[side].stroke, 1 << SIDES.index(side)

        def pushing() -> bool:
            return self.status.hands[side].pushing

        if not (yield from self.hold(2.0, pushing, move=True, hands=hands)):
            return self._blocked()
        yield from self.hold(stroke.length * stroke.travel_s + 0.3, move=True, hands=hands)
        yield from self.hold(2 * stroke.travel_s + 1, lambda: not pushing())
        yield from self.hold(0.1)
        return None

    def move_briefly(self, limb: str) -> Moves[Reason | None]:
        """Tries a limb that some other kind of output moves."""
        rpm = self._config.ergometer.speed_rpm
        wish = {"hands": 1 << SIDES.index(limb)} if limb in SIDES else {"rpm": rpm}
        if not (yield from self.hold(2.0, lambda: self.status.outputs_on, move=True, **wish)):
            return self._blocked()
        yield from self.hold(_PEDAL_S, move=True, **wish)
        yield from self.hold(self._config.limits.longest_bout_s, lambda: not self.status.outputs_on)
        return None

    def vibrate(self) -> Moves[None]:
        yield from self.hold(_BUZZ_S, vibration=self._config.vibration.strength)

    def open_hands(self) -> Moves[Reason | None]:
        """Brings every hand slowly to its rest."""

        def at_rest() -> bool:
            return all(hand.open and not hand.pushing for hand in self.status.hands.values())

        slowest_s = max(orthosis.release_s for orthosis in self._config.orthoses().values())
        opened = yield from self.hold(2 * slowest_s + 2, at_rest, release=True)
        if not opened and self.status.legs.leading:
            return Reason.of(Cause.JOG_BLOCKED, "the pedals are turning, so motor power is off")
        return None if opened else Reason.of(Cause.RELEASE_SLOW)

    def _blocked(self) -> Reason:
        pause = self.status.pause
        return Reason.of(Cause.JOG_BLOCKED, pause.words if pause else "the limits allow it no time")

    def _once_armed(self, script: JogScript) -> Moves[Reason | None]:
        armed = yield from self.hold(self.longest_start_s, lambda: self.status.state is State.ARMED)
        if not armed:
            raise ReasonError(Reason.of(Cause.GUARD_SILENT))
        yield from self.hold(0.1)  # the guard must see rest first
        return (yield from script(self))


def for_jog(config: Config, jog: Jog) -> Specification:
    """A jog is short and watched, so neither the panel's inputs nor a watchdog has a part in it."""
    panel = replace(config.panel, start_pin=None, low_battery_pin=None)
    return Specification(replace(config, panel=panel, watchdog=WatchdogConfig()), jog)


def for_test_movement(config: Config, what: str) -> Specification:
    """`what` is "feet", a hand's side, or "vibration"."""

    def script(jog: Jog) -> Moves[Reason | None]:
        if what == "vibration":
            return jog.vibrate()
        if what in config.orthoses():
            return jog.close_and_open(what)
        return jog.turn_pedals() if what == "feet" and config.pedals else jog.move_briefly(what)

    return for_jog(config, Jog(script))


def for_release(config: Config, sides: list[str]) -> Specification:
    """Brings these hands slowly to where the latch says that they rest, whoever's they are.

    `config` is the engineer's own.
    """
    with contextlib.closing(Latch(config.storage.path)) as latch:
        stored, rests = _lower_pins_and_read(config, latch, sides), {}
    for side in sides:
        if (rest := rest_for_release(config.orthoses()[side], stored.rest(side))) is None:
            raise ReasonError(Reason.of(Cause.REST_UNKNOWN, side))
        rests[side] = rest
    if config.actuator.follows not in rests or rests[config.actuator.follows]:
        config = _without_follower(config)
    # A patient may still be pedalling after a treatment, and a fault would leave their hand held.
    limits = replace(config.limits, may_lead=not config.ergometer.bar_to_leading(config))
    return _to_rests(replace(config, limits=limits), rests)


def for_new_rest(config: Config, sides: list[str]) -> Specification:
    """Moves these orthoses slowly to the rests of `config`. No hand may be in them.

    From this call until it has arrived, an orthosis has no rest, and no release can move it.
    """
    with contextlib.closing(Latch(config.storage.path)) as latch:
        _lower_pins_and_read(config, latch, sides)
        latch.write(None, rests=dict.fromkeys(sides))
    rests = {side: config.orthoses()[side].rest for side in sides}
    return _to_rests(_without_follower(config), rests)


def _without_follower(config: Config) -> Config:
    """An actuator that is alone stays, since motor power may not come on until it is off."""
    return config if config.actuator_is_alone else replace(config, actuator=ActuatorConfig())


def _lower_pins_and_read(config: Config, latch: Latch, sides: list[str]) -> LatchContent:
    """Other outputs' pins are left out of the run. It refuses what the guard would refuse first."""
    with contextlib.closing(open_gpio(config)) as gpio:
        lower_pins(gpio, config)
    stored = latch.content()
    if stored.fault:
        raise ReasonError(Reason.of(Cause.STILL_LATCHED, stored.fault.words))
    for side in sides:
        if config.orthoses()[side].takes_positions and stored.place(side) is None:
            raise ReasonError(Reason.of(Cause.HAND_UNKNOWN, side))
    return stored


def _to_rests(config: Config, rests: Mapping[str, float]) -> Specification:
    """Neither a broken chip nor the other side may stand in the way."""
    # As a relay, the drive has no chip, and its enable line is still held low and read back.
    ergometer = config.ergometer
    if ergometer.has_enable_line:
        ergometer = replace(ergometer, drive="relay")
    orthoses = {f"{side}_orthosis": OrthosisConfig() for side in SIDES}
    for side, rest in rests.items():
        orthoses[f"{side}_orthosis"] = config.orthoses()[side].resting_at(rest)
    config = replace(config, ergometer=ergometer, vibration=VibrationConfig(), **orthoses)
    return for_jog(config, Jog(Jog.open_hands, may_arm_with_held_hands=True))


def require_finish(ending: Ending) -> None:
    """Raises the error that a command gives for a jog that did not reach its end."""
    if ending.kind is EndKind.FAULT:
        raise InputError(ending.with_remedy)
    if ending.reason.cause in SPASM_STOPS:
        raise InputError(ending.reason.words)
    if ending.kind is EndKind.STOP:
        raise InputError(Cause.JOG_STOPPED.words)
