"""The station's process for one trial. It is apart from `accept`, which kills and freezes it.

It carries out a cue-timed run with the usual guard and loop, and gives a cue when it is told to.
If `accept` dies, this process wakes and ends the run, which also ends a frozen guard or loop.
"""

import ctypes
import os
import shutil
import signal
from enum import StrEnum
from pathlib import Path

import msgspec
from msgspec import Struct

from edge_decoder.causes import Reason
from edge_decoder.config.keys import Config
from edge_decoder.messages import Status
from edge_decoder.model import Levels, StoredModel
from edge_decoder.processes import child
from edge_decoder.processes.link import Link
from edge_decoder.run.loop_link import LoopLink
from edge_decoder.run.run import Run, carry_out
from edge_decoder.run.specification import RunControls, Specification
from edge_decoder.therapy.moved_by import CUE_TIMED
from edge_decoder.therapy.protocol import MOVE, Cue, Kind
from edge_decoder.therapy.scoring import REST

RECORDING_NAME = "trial.bdf"

_PR_SET_PDEATHSIG = 1
_READY_S, _MOVED_S = 0.2, 600.0


class TrialSetup(Struct, frozen=True):
    """Gives the station all that it needs to start."""

    config: Config
    limb: str
    folder: str
    loop_module: str
    environment: dict[str, str]
    """It is added to that of the guard and the loop."""


class TrialOrder(StrEnum):
    """Names what `accept` can ask of the station."""

    MOVE = "move"
    RELAX = "relax"
    STOP = "stop"


class TrialNews(Struct, frozen=True):
    """Tells `accept` what has happened since the last news."""

    statuses: list[Status]
    pids: dict[str, int]
    sampled_s: float = 0.0
    """When the newest sample was taken."""
    pause: Reason | None = None
    ending: Reason | None = None


class CuedOnOrder(LoopLink):
    """Runs the loop with a cue that shows only while a movement is wanted."""

    def __init__(self, setup: TrialSetup) -> None:
        amplifier, limb = setup.config.amplifier, setup.limb
        blank = StoredModel(
            method="blank",
            channels=list(amplifier.channels),
            rate_hz=amplifier.settings().rate_hz,
            classes={REST: [REST], MOVE: [MOVE]},
            validation=None,
            trigger=None,
            levels=Levels.unknown(len(amplifier.channels)),
            parameters={},
        )
        trial = [Cue(Kind.READY, _READY_S, limb), Cue(Kind.MOVED, _MOVED_S, limb, allows=(limb,))]
        super().__init__(blank, Path(setup.folder, RECORDING_NAME), [trial], movement=CUE_TIMED)
        self.module = setup.loop_module
        self.wanted = self._moving = False
        self.statuses: list[Status] = []

    def take_status(self, status: Status) -> None:
        """One order gives one movement at most, whatever has become of `accept` meanwhile."""
        super().take_status(status)
        self.statuses.append(status)
        if self._moving and not status.outputs_on:
            self.wanted = False
        self._moving = bool(status.outputs_on)

    def step(self, controls: RunControls, holding: bool) -> Reason | None:
        return super().step(controls, holding or not self.wanted)


def _run_trial(setup: TrialSetup, owner: Link, controls: RunControls) -> None:
    source = CuedOnOrder(setup)
    pids: dict[str, int] = {}

    def tell(ending: Reason | None = None) -> None:
        statuses, source.statuses, journal = source.statuses, [], source.journal
        seen = (journal.sampled_s, journal.pause) if journal else (0.0, None)
        owner.send(msgspec.msgpack.encode(TrialNews(statuses, pids, *seen, ending)))

    def observe(run: Run) -> None:
        if not run.closing:
            pids.update(guard=run.guard.pid, loop=source.pid)
        for order in map(bytes.decode, owner.receive()):
            source.wanted = order == TrialOrder.MOVE
            if order == TrialOrder.STOP:
                controls.stop.set()
        if owner.ended:
            controls.stop.set()
        if source.statuses:
            tell()

    tell(carry_out(Specification(setup.config, source), controls, observe).reason)


def main() -> None:
    controls = RunControls(child.termination_flag())
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGCONT))
    owner = Link(child.inherited_sockets()[0])
    first, *early = child.first_messages(owner)
    setup = msgspec.msgpack.decode(first, type=TrialSetup)
    os.environ.update(setup.environment)
    try:
        if not early:  # the only order that can come so soon is to stop
            _run_trial(setup, owner, controls)
            child.linger(owner)
    finally:
        shutil.rmtree(setup.folder, ignore_errors=True)


if __name__ == "__main__":
    main()
