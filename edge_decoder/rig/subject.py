"""What a fault is injected into, and the names under which the rig reports its outputs."""

import math
import os
import signal
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Protocol

from edge_decoder.config.keys import Config
from edge_decoder.simulation.rig import Rig

MOVERS = ("driven", "left_hand", "right_hand")
"""All that can move a limb, by the names of `Rig.spans`."""
MOTORS = ("left_motor", "right_motor", "only_motor")
"""The vibration motors. The last is a lone DRV2605L's."""

_AT_SPEED = 0.9
_ROUNDING_S = 1e-6
_UNDER_WAY = 0.1  # of a hand's stroke, so that an H-bridge still has far to go
_SABOTEUR = Path(__file__).with_name("saboteur")


class FaultSubject(Protocol):
    """Gives a row of the fault matrix all that it may touch. `Bedside` is one."""

    @property
    def rig(self) -> Rig: ...

    @property
    def folder(self) -> Path:
        """The folder that was given to `saboteur_environment`."""

    @property
    def recording(self) -> Path: ...

    def signal(self, role: str, number: signal.Signals) -> float: ...

    def sabotage(self, role: str, how: str) -> float: ...

    def pid(self, role: str) -> int: ...

    def wait_until(self, condition: Callable[[], object], what: str) -> None: ...

    def watch(self, seconds: float) -> None: ...

    def relax(self) -> float:
        """End the wish to move, so that the outputs wind down as usual. Returns the time."""


def movers(config: Config) -> dict[str, str]:
    """Give the name in `Rig.spans` of each limb that this wiring can move."""
    names = zip(("feet", "left", "right"), MOVERS, strict=True)
    return {limb: name for limb, name in names if limb in config.limbs()}


def is_under_way(rig: Rig, names: Collection[str]) -> bool:
    """Whether those of these movers that are on have reached their speed, or left their rest."""
    config, latest = rig.config, rig.latest
    reached = {"driven": latest.rpm > _AT_SPEED * config.ergometer.speed_rpm}
    if any(name != "driven" for name in names):
        for side, hand in config.orthoses().items():
            travel = abs(latest.hands[side] - hand.rest)
            reached[f"{side}_hand"] = travel > _UNDER_WAY * hand.stroke.length
    return all(reached[name] for name in names if is_on(rig, name))


def is_on(rig: Rig, what: str) -> bool:
    spans = rig.spans(what)
    return bool(spans) and spans[-1][1] == math.inf


def moved_until(rig: Rig, time_s: float) -> bool:
    """Whether a limb was still driven then. A pressed stop button ends that in the same instant."""
    ends_s = (ended_s for what in MOVERS for _, ended_s in rig.spans(what))
    return any(ended_s >= time_s - _ROUNDING_S for ended_s in ends_s)


def saboteur_environment(folder: Path, others: Mapping[str, str] | None = None) -> dict[str, str]:
    """Give a whole environment in which a Python and its children have the saboteur inside.

    To use it, write the name of one of its functions into `folder / "sabotage"`, and send SIGUSR1.
    The process then makes the file "sabotage.PID" there.
    """
    others = others or {}
    # Without this process's own path, the children could run another checkout.
    paths = [str(_SABOTEUR), others.get("PYTHONPATH"), os.environ.get("PYTHONPATH")]
    path = os.pathsep.join(filter(None, paths))
    return {**os.environ, **others, "PYTHONPATH": path, "RIG_SABOTAGE": str(folder / "sabotage")}
