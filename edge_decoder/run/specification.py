"""What goes into a run, and what comes out. `release` imports this, so it imports no numpy."""

import socket
import threading
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Protocol

from edge_decoder.causes import HOW_TO_CLEAR, Cause, Reason
from edge_decoder.config.keys import Config
from edge_decoder.messages import Status
from edge_decoder.outputs.orthosis import Hand
from edge_decoder.processes.link import Link
from edge_decoder.safety.spasms import NO_SPASMS, Spasms


class RunControls:
    """Holds what people ask of a run that is under way. Any thread may change it."""

    def __init__(self, stop: threading.Event | None = None) -> None:
        self.stop = stop or threading.Event()
        """Switches the outputs off at once."""
        self.finish: Cause | None = None
        """Lets the pedals slow and the hands open first."""
        self.paused: Cause | None = None
        self.sensitivity = 0
        self._release: deque[bool] = deque(maxlen=1)

    def ask_release(self, begin: bool) -> None:
        """Asks, once, for held hands to begin opening, or else to stay where they are."""
        self._release.append(begin)

    def take_release(self) -> bool | None:
        """Gives the latest such request, if there is a new one."""
        return self._release.pop() if self._release else None

    def pause_for_spasm(self) -> None:
        """The run calls this until the legs have settled. Setting `paused` to None then resumes."""
        self.paused = self.paused or Cause.SPASM_PAUSED

    def holding(self) -> bool:
        """Says whether the outputs must stay off for now."""
        return self.paused is not None

    def watched(self) -> bool:
        """Says whether whoever began the run can still see it, and stop it."""
        return True


class LeaseSource(Protocol):
    """Keeps the guard supplied with leases: the loop from the EEG, or a jog from the clock."""

    wait_s: float
    """The longest that a step of the run may wait for news."""
    longest_start_s: float
    may_arm_with_held_hands: bool
    treats: bool
    """The guard's time limit finishes a treatment, and cuts any other run short."""

    @property
    def links(self) -> list[Link]:
        """Those on which it has news."""

    @property
    def ready(self) -> bool:
        """Whether the guard may now be armed."""

    @property
    def renewals(self) -> int:
        """Grows for as long as it makes progress."""

    @property
    def fault(self) -> Reason | None:
        """The first thing that has gone wrong on its side."""

    def start(self, config: Config, guard: socket.socket) -> None:
        """From now on it sends leases to `guard`, and it closes that at the end."""

    def hear(self) -> None:
        """Takes in the news on its links."""

    def take_status(self, status: Status) -> None:
        """Takes in one report of the guard's."""

    def step(self, controls: RunControls, holding: bool) -> Reason | None:
        """Does what is due. Gives a reason if the run is to end at once."""

    def finish(self) -> Cause | None:
        """Gives a cause once the run has done its work, and should wind down."""

    def outputs_are_off(self) -> None:
        """Tells anyone who has been following the run."""

    def close(self, ending: "Ending") -> None:
        """Ends it, and stores what is to be kept."""


@dataclass(frozen=True)
class Specification:
    """Describes one run. It serves once, because its source keeps what happened."""

    config: Config
    source: LeaseSource
    button_wait_s: float = 0.0
    """How long to wait for the start button, if one is fitted. With 0 the guard arms at once."""
    environment: Mapping[str, str] = field(default_factory=dict)
    """Tells how to reach systemd, if this run is to feed its watchdog."""
    resumable: bool = False
    """Whether somebody can resume it after a spasm. If not, the first spasm stops it."""
    spasms: Spasms = NO_SPASMS
    """Those of the `Ending` of the run before, if this one goes on with the same treatment."""


class EndKind(Enum):
    """Sorts the ways in which a run ends."""

    FINISH = auto()
    STOP = auto()
    FAULT = auto()
    """A refusal to start is one too."""


@dataclass(frozen=True)
class Ending:
    """Tells how a run ended, and what it left behind."""

    kind: EndKind
    reason: Reason
    armed: bool = False
    """Whether it got as far as that. Before it, no cue is given and nothing can move."""
    latched: bool = False
    outputs_off: bool = True
    """False if switching them off could not be confirmed. The reason's words then say so."""
    hands: Mapping[str, Hand] = field(default_factory=dict)
    spasms: Spasms = NO_SPASMS
    """They include those that it was given."""

    @property
    def fault(self) -> Reason | None:
        return self.reason if self.kind is EndKind.FAULT else None

    @property
    def with_remedy(self) -> str:
        """The reason's words, for a terminal."""
        return f"{self.reason.words} {HOW_TO_CLEAR}" if self.latched else self.reason.words
