"""What every kind of output offers: its table of settings, its limiter and its devices.

To add a kind, write one file in this folder with a subclass of `OutputConfig`, and give it a field
in `config.keys.Config`. Those fields are the table of outputs, and their order is the order in
which outputs are checked, driven and stopped. On every tick of the guard:

    LeaseWishes --> Limiter.follow --> a level --> OutputDevice.apply
                                       or None --> OutputDevice.off

A level is any immutable value that the kind's limiter and its devices agree on, such as a speed.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from enum import Enum, IntEnum, auto
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from msgspec import Struct

from edge_decoder.causes import Cause
from edge_decoder.outputs.keys import LimitsConfig, SafetyConfig, Section
from firmware_bridge.actuators.bus_worker import BusOutput
from firmware_bridge.buses.gpio import Gpio
from firmware_bridge.buses.i2c import Adapter

Level = TypeVar("Level")
NamedJob = tuple[str, Callable[[], None]]
"""Something to do, and the name by which its failure is reported."""
SetChip = Callable[[str, float], None]
"""Sets a chip on the I2C bus, by its name, from 0 to 1. It never waits for the bus."""


class LeaseWishes(Struct, frozen=True):
    """Holds what the guard believes that the loop asks for. `Lease` explains each field."""

    rpm: float = 0.0
    hands: int = 0
    vibration: float = 0.0
    motors: int = 0
    pattern: int = 0
    release: bool = False


class Tick(Struct, frozen=True):
    """Tells a limiter the time, since it has no clock, and what the guard allows at that time."""

    now_s: float
    elapsed_s: float
    """The time since the last tick."""
    may_start: bool
    """Whether there is a new and timely intent, without which no movement may begin."""
    ends_s: float
    """When the treatment ends at the latest. Every movement must be over by then."""


class Limiter(ABC, Generic[Level]):
    """Turns wishes into a level that is within the limits. It does no I/O.

    The guard calls exactly one of `follow`, `interrupt` and `halt` on every tick.
    """

    moves_limb = True
    """If so, a movement uses up its intent, and an orderly end waits until it is over."""
    pulses = 0
    """How many pulses its cadence sensor has given, if it has one."""

    @abstractmethod
    def follow(self, wishes: LeaseWishes, tick: Tick) -> Level | None:
        """Give the level for this tick, or None for off. The guard is armed and not paused."""

    @abstractmethod
    def halt(self, tick: Tick) -> None:
        """Take note that the guard has switched the output off, at once."""

    def interrupt(self, tick: Tick) -> Level | None:
        """Halt for a pause in which only the release of a held limb may go on."""
        self.halt(tick)
        return None

    def find_fault(self, elapsed_s: float, reading: Any) -> Cause | None:
        """Judge what `OutputDevice.read` gave, after `elapsed_s` at the last level."""
        return None


class OutputDevice(ABC, Generic[Level]):
    """Puts a level on the hardware. No method may wait, and whatever one raises is a fault."""

    name: str
    """What the message of a failure calls it."""
    follows: str | None = None
    """The table whose level it takes, if that is not its own."""
    expires = False
    """If so, it is set on every tick. Otherwise it is set when any output's level changes."""

    @abstractmethod
    def apply(self, level: Level) -> None:
        """Run at this level."""

    @abstractmethod
    def off(self) -> None:
        """Stop at once."""

    def obeys(self) -> bool:
        """Whether the lines that let it move read back what was last written to them."""
        return True

    def read(self) -> object:
        """Give its sensors' reading for the limiter, or None. One device of a table may do so."""
        return None


class Pwm(Enum):
    """Says how even the pulses on a pin must be, and so whether it needs hardware PWM."""

    ROUGH = auto()
    """Any backend can make them."""
    STEADY = auto()
    """RPi.GPIO's software PWM will do, but gpiod has none."""
    EXACT = auto()
    """Only hardware will do."""


class StopOrder(IntEnum):
    """Says how early a pin is lowered. The heartbeat is lowered first of those that are `EARLY`."""

    FIRST = auto()
    EARLY = auto()
    LAST = auto()


class OutputLine(NamedTuple):
    """Describes a pin that an output drives. Low must mean off."""

    key: str
    """The key in the output's table that gives the pin. If it is unset, there is no such line."""
    pwm: Pwm | None = None
    stop: StopOrder = StopOrder.LAST


class InputLine(NamedTuple):
    """Describes a pin that is read. Choose the pull so that a cut wire reads as the safe case."""

    key: str
    pull_up: bool = True


class SharedTables(Protocol):
    """Shows an output as much of the whole configuration as it may depend on."""

    @property
    def safety(self) -> SafetyConfig: ...

    @property
    def limits(self) -> LimitsConfig: ...

    def outputs(self) -> Mapping[str, "OutputConfig"]: ...


class OutputConfig(Section, frozen=True):
    """Holds the settings of one output, and makes everything that the guard needs of it.

    `name` is always the table's name in the file. When the file has an error, `safe-off` keeps
    only the keys that describe wiring (`config.file.load_wiring`), and runs no `check`. So end the
    keys of pins and chips in `_pin`, `_address` or `_channel`, and let `output_lines`, `uses_i2c`,
    `chips` and `other_stops` depend on no other key.
    """

    @property
    def fitted(self) -> bool:
        """Whether it has limits of its own, so that an outside actuator can follow it."""
        return True

    @property
    def by_actuator(self) -> bool:
        """Whether it has no motor of its own, and gives its limits to an outside actuator alone."""
        return False

    @property
    def uses_i2c(self) -> bool:
        return False

    def limb(self, name: str) -> str | None:
        """Give "feet", "left" or "right" if it is fitted to move that limb, which is then offered.

        It must follow the wished speed for the feet, and its side's bit of `hands` for a hand.
        """
        return None

    def output_lines(self) -> Sequence[OutputLine]:
        """These are checked for clashes, and lowered at every start and by `safe-off`."""
        return ()

    def input_lines(self) -> Sequence[InputLine]:
        """These are checked for clashes, and claimed before any device is made."""
        return ()

    def check(self, name: str, config: SharedTables) -> None:
        """Raise an `InputError` that names the keys, if they do not fit together."""

    def limiter(self, name: str, config: SharedTables, now_s: float) -> Limiter[Any] | None:
        """Without a limiter, the guard gives this table no level."""
        return None

    def devices(
        self, name: str, config: SharedTables, gpio: Gpio, set_chip: SetChip
    ) -> Sequence[OutputDevice[Any]]:
        """Make one device, switched off, for each part that must stop even if another cannot."""
        return ()

    def chips(self, adapter: Adapter) -> Mapping[str, BusOutput]:
        """Make its chips on the I2C bus, under names that no other output uses."""
        return {}

    def other_stops(self, config: SharedTables) -> Sequence[NamedJob]:
        """Give what `safe-off` must do besides lowering the pins and stopping the chips."""
        return ()
