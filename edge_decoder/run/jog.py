"""Moves outputs on a person's command, with no EEG. It all goes through the guard."""

import contextlib
import socket
import time
from collections.abc import Callable
from typing import Any, Protocol

from msgspec.structs import replace

from edge_decoder import causes
from edge_decoder import messages as m
from edge_decoder.config.keys import SIDES, ActuatorConfig, Config, OrthosisConfig, VibrationConfig
from edge_decoder.errors import InputError
from edge_decoder.processes.link import Link, wait
from edge_decoder.run.guard_link import GuardLink
from edge_decoder.safety.guard import State
from edge_decoder.safety.latch import Latch
from edge_decoder.safety.lease import Lease, pack
from edge_decoder.safety.wiring import lower_pins, open_gpio

_LEASE_S = 0.02
_PEDAL_S = 2.5
_LONGEST_START_S = 60.0


class Flag(Protocol):
    def is_set(self) -> bool: ...


class Manual:
    """Use it in a `with`. A fault is raised, and latches as in a treatment."""

    def __init__(self, config: Config, ended: Flag, held_hands: bool = False) -> None:
        """`held_hands` lets it arm with a hand that is not open. `ended` stops everything."""
        panel = replace(config.panel, start_pin=None, low_battery_pin=None)
        ours, theirs = socket.socketpair()
        self._guard = GuardLink(m.Setup(replace(config, panel=panel), b"", held_hands), theirs)
        self._config, self._leases, self._ended = config, Link(ours, 1000), ended
        self._sent, self._sent_s = 0, 0.0
        self.last_pause: str | None = None

    def __enter__(self) -> "Manual":
        try:
            self._arm()
        except BaseException:
            self._close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._close()

    @property
    def status(self) -> m.Status:
        assert self._guard.status
        return self._guard.status

    def hold(self, seconds: float, until: Callable[[], object] = bool, **wishes: Any) -> bool:
        """Ask for `wishes`, which are a lease's fields. True if `until` came true in time."""
        deadline_s = time.monotonic() + seconds
        while not until():
            if self._ended.is_set():
                raise InputError("Stopped before the end.")
            if (now_s := time.monotonic()) > deadline_s:
                return False
            if now_s - self._sent_s >= _LEASE_S:
                self._sent, self._sent_s = self._sent + 1, now_s
                n, t = self._sent, now_s
                lease = Lease(n, t, t, True, n, t, t, t, False, 0.0, 0.0)
                self._leases.send(pack(lease._replace(**wishes)))
                self._guard.keep_alive()
            self._listen(_LEASE_S / 2)
            if self._guard.fault or self._guard.done:
                raise InputError(self._guard.fault or "Stopped before the end.")
        return True

    @property
    def obstacle(self) -> str:
        return self.status.pause or "the limits allow it no time"

    def turn_pedals(self) -> bool:
        """Up to speed, and back to rest. False if they did not start."""
        rpm, limits = self._config.ergometer.speed_rpm, self._config.limits
        if not self.hold(2.0, lambda: self.status.rpm, move=True, rpm=rpm):
            return False
        seconds = min(rpm / limits.ramp_up_rpm_per_s + _PEDAL_S, limits.longest_bout_s)
        self.hold(seconds, move=True, rpm=rpm)
        self.hold(rpm / limits.ramp_down_rpm_per_s + 4 * self._config.ergometer.lag_s)
        return True

    def close_and_open(self, side: str) -> bool:
        """False if it did not start."""
        orthosis, hands = self._config.orthoses()[side], 1 << SIDES.index(side)
        if not self.hold(2.0, lambda: self.status.hands[side].pushing, move=True, hands=hands):
            return False
        self.hold(orthosis.range * orthosis.travel_s + 0.3, move=True, hands=hands)
        self.hold(2 * orthosis.travel_s + 1, lambda: not self.status.hands[side].pushing)
        self.hold(0.1)
        return True

    def _arm(self) -> None:
        guard = self._guard
        if self.hold(_LONGEST_START_S, lambda: guard.status):
            guard.arm()
            if self.hold(_LONGEST_START_S, lambda: self.status.state is State.ARMED):
                self.hold(0.1)  # the guard must see rest first
                return
        guard.fail(causes.GUARD_SILENT)

    def _listen(self, timeout_s: float) -> None:
        if wait([self._guard.link], timeout_s):
            for status in self._guard.hear():
                self.last_pause = status.pause or self.last_pause

    def _close(self) -> None:
        self._guard.end(self._listen)
        self._leases.close()
        if self._guard.fault:
            raise InputError(self._guard.fault + causes.LATCHED * self._guard.latched)


def release_hands(config: Config, sides: list[str], ended: Flag) -> None:
    """Open these orthoses, slowly. A broken chip, or the other side, must not stand in the way."""
    with (
        contextlib.closing(Latch(config.storage.path)),
        contextlib.closing(open_gpio(config)) as gpio,
    ):
        lower_pins(gpio, config)
    # As a relay, the drive has no chip, and its enable line is still held low and read back.
    ergometer = replace(config.ergometer, drive="relay") if config.pedals else config.ergometer
    others = {f"{side}_orthosis": OrthosisConfig() for side in SIDES if side not in sides}
    config = replace(config, ergometer=ergometer, vibration=VibrationConfig(), **others)
    if config.actuator.follows not in sides:
        config = replace(config, actuator=ActuatorConfig())
    slowest_s = max(orthosis.release_s for orthosis in config.orthoses().values())
    with Manual(config, ended, held_hands=True) as manual:

        def at_rest_and_open() -> bool:
            return all(hand.open and not hand.pushing for hand in manual.status.hands.values())

        if not manual.hold(2 * slowest_s + 2, at_rest_and_open, release=True):
            raise InputError("The hand did not open in time. Use the manual release.")
