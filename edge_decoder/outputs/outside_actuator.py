"""An actuator from outside the package. It follows the level of another output, within its limits.

That output may have no motor of its own (`OutputConfig.by_actuator`). The actuator is then alone.
Its code runs in `plugins.actuator_process`, and none of it is imported here.
"""

import contextlib
import math
import os
import time
from collections.abc import Callable
from functools import partial
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, field

from edge_decoder.errors import InputError
from edge_decoder.outputs.bus_watch import BusState, BusWatch
from edge_decoder.outputs.ergometer import ErgometerConfig
from edge_decoder.outputs.interface import (
    NamedJob,
    OutputConfig,
    OutputDevice,
    SetChip,
    SharedTables,
)
from edge_decoder.outputs.keys import Options, PathText, check_driver
from edge_decoder.outputs.orthosis import OrthosisConfig
from edge_decoder.outputs.vibration import Vibration
from edge_decoder.processes.child import Child
from edge_decoder.processes.link import wait
from firmware_bridge.actuators.orthosis import Push
from firmware_bridge.buses.gpio import Gpio
from firmware_bridge.errors import DeviceError

_PROCESS = "edge_decoder.plugins.actuator_process"
_FOLLOWED_TABLES = {
    "pedal": "ergometer",
    "left": "left_orthosis",
    "right": "right_orthosis",
    "vibration": "vibration",
}
_KEYS_FOR_ALONE = {
    "pedal": "ergometer.drive",
    "left": "left_orthosis.kind",
    "right": "right_orthosis.kind",
}
_RENEW_S = 0.01
_CLOSE_PATIENCE_S = 1.0


class ActuatorConfig(OutputConfig, frozen=True):
    """Names a class from outside the package, and the output that it follows."""

    driver: PathText | None = None
    options: Options = field(default_factory=dict)
    follows: Literal["pedal", "left", "right", "vibration"] = "pedal"
    silence_s: Annotated[float, Meta(ge=0.05, le=2)] = 0.2
    start_s: Annotated[float, Meta(ge=1, le=50)] = 10.0
    when_emulated: bool = False

    @property
    def who(self) -> str:
        return f"The actuator {(self.driver or '').rpartition(':')[2]}"

    def follows_hand(self, side: str) -> bool:
        return self.driver is not None and self.follows == side

    def check(self, name: str, config: SharedTables) -> None:
        outputs = config.outputs()
        for follows, key in _KEYS_FOR_ALONE.items():
            is_followed = self.driver and self.follows == follows
            if outputs[_FOLLOWED_TABLES[follows]].by_actuator and not is_followed:
                raise InputError(
                    f'{key} is "actuator", which needs {name}.driver, and {name}.follows = '
                    f'"{follows}". There is one actuator, and it moves one limb.'
                )
        if self == ActuatorConfig():
            return
        check_driver(name, self.driver)
        followed = outputs[_FOLLOWED_TABLES[self.follows]]
        if not followed.fitted:
            raise InputError(
                f"{name}.follows is {self.follows!r}, which is not fitted. Describe that "
                "device: its limits are the actuator's. If the actuator is alone, set "
                f'{_KEYS_FOR_ALONE[self.follows]} = "actuator".'
            )
        # Its level is the hand's position, which would leap from off to the rest at every bout.
        # Only one that is the orthosis itself is bound to stay where it was switched off.
        if isinstance(followed, OrthosisConfig) and followed.rest and not followed.by_actuator:
            raise InputError(
                f"{name}.follows is {self.follows!r}, and can only follow a hand that rests open. "
                f"Remove {self.follows}_orthosis.rest and {self.follows}_orthosis.opens_to."
            )

    def devices(
        self, name: str, config: SharedTables, gpio: Gpio, set_chip: SetChip
    ) -> list["OutsideActuator"]:
        return [OutsideActuator(self, config)] if self.driver else []

    def other_stops(self, config: SharedTables) -> list[NamedJob]:
        return [(OutsideActuator.name, partial(self.switch_off, config))] if self.driver else []

    def switch_off(self, config: SharedTables) -> None:
        """Stop the device through a new instance of its class, whatever became of the last."""
        OutsideActuator(self, config).close()


class ActuatorOrder(msgspec.Struct, frozen=True, array_like=True):
    """Tells the actuator's process at which level to run, and until when.

    That process answers each call of the device with an empty message, and a failure in words.
    """

    level: float | None = None
    """None is off."""
    until_s: float = -math.inf


class OutsideActuator(OutputDevice[float | Push | Vibration]):
    """Starts the actuator's process, sends it orders and watches its answers.

    Making one waits until the device is off. After that, only `close` waits.
    """

    name = "the actuator"
    expires = True

    def __init__(
        self,
        actuator: ActuatorConfig,
        config: SharedTables,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._config, self._clock = actuator, clock
        self.follows = _FOLLOWED_TABLES[actuator.follows]
        self._followed = config.outputs()[self.follows]
        # A guard that is held up for longer pauses anyway.
        self._lease_s = config.safety.heartbeat_gap_s
        self._watch = BusWatch(actuator.silence_s)
        self._answers, self._failure = 0, ""
        self._level: float | None = None
        self._sent_s = -math.inf
        self._child = Child(_PROCESS, msgspec.msgpack.encode(config))
        with contextlib.suppress(OSError, AttributeError):  # or it has the guard's priority
            os.sched_setscheduler(self._child.process.pid, os.SCHED_OTHER, os.sched_param(0))
        self._await_off()
        self._checked_s = clock()

    def apply(self, level: float | Push | Vibration) -> None:
        if isinstance(level, Push):
            self.set(level.position)
        elif isinstance(level, Vibration):
            self.set(level.strength * max(level.left, level.right) or None)
        else:
            assert isinstance(self._followed, ErgometerConfig)
            self.set(min(level / self._followed.full_scale_rpm, 1.0) or None)

    def off(self) -> None:
        self.set(None)

    def set(self, level: float | None) -> None:
        """Order a level from 0 to 1, or None for off. It expires unless this is called again."""
        now_s, switched = self._clock(), (level is None) != (self._level is None)
        if switched or now_s - self._sent_s >= _RENEW_S:
            self._level, self._sent_s = level, now_s
            order = ActuatorOrder(level, now_s + self._lease_s)
            self._child.link.send(msgspec.msgpack.encode(order))

    def read(self) -> None:
        """Raise if it has failed, died or fallen silent."""
        self._hear()
        now_s, before_s = self._clock(), self._checked_s
        self._checked_s = now_s
        if not self._failure and self._watch.step(now_s - before_s, BusState(self._answers, None)):
            self._child.process.kill()  # so that it cannot wake up and go on
            self._failure = (
                f"{self._config.who} did not answer within actuator.silence_s. Check it and its "
                "device."
            )
        if self._failure:
            raise DeviceError(self._failure)

    def close(self) -> None:
        self._child.stop(_CLOSE_PATIENCE_S)

    def _await_off(self) -> None:
        deadline_s = time.monotonic() + self._config.start_s
        while not (self._answers or self._failure) and time.monotonic() < deadline_s:
            wait([self._child.link], 0.05)
            self._hear()
        if self._failure or not self._answers:
            self._child.stop(_CLOSE_PATIENCE_S if self._failure else 0.0)
            late = f"{self._config.who} did not open within actuator.start_s. Check its device."
            raise DeviceError(self._failure or late)

    def _hear(self) -> None:
        link = self._child.link
        for message in () if link.ended else link.receive():
            self._answers += not message
            self._failure = self._failure or message.decode(errors="replace")
        if link.ended and not self._failure:
            self._failure = f"{self._config.who} ended unexpectedly. Check it and its device."
