"""The workbench of a real device: a person and signals cause the faults, and wires show their end.

It has never met a real device. Its tests put the rig behind its pins, and a script in the person's
place.
"""

import contextlib
import threading
import time
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Protocol

from msgspec.structs import replace

from edge_decoder.acceptance import evidence
from edge_decoder.acceptance.probe import CADENCE, POWER, STOP, Edges, WireProbe, readable_wires
from edge_decoder.acceptance.real_causes import PRESS, STALL, on_real_device
from edge_decoder.acceptance.rows import FaultRow, for_trials
from edge_decoder.acceptance.trial import AcceptanceStopped, Trial
from edge_decoder.acceptance.workbench import (
    CannotGoOn,
    FailedBetweenRows,
    Injected,
    OffReading,
    SpoiltTry,
)
from edge_decoder.causes import Cause
from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError
from edge_decoder.rig.errors import RigError
from edge_decoder.run.jog import for_new_rest, for_release
from edge_decoder.run.run import carry_out
from edge_decoder.run.specification import EndKind, RunControls
from edge_decoder.safety.latch import Latch, peek_latch
from edge_decoder.safety.wiring import safe_off

_STAND_IN = f"{__package__}.stand_in"
_PAST_BOUND_S = 1.0  # a frozen process is thawed by then, before its silence becomes a fault
_SOONER_THAN_CUTOFF_S = 0.05
_STEADY_S = 0.03


class Engineer(Protocol):
    """Stands at the device, and does what the program cannot."""

    def tell(self, text: str) -> None: ...

    def ask(self, text: str, check_stop: Callable[[], None]) -> str:
        """Waits for a line, and keeps calling `check_stop`. It raises if no line can come."""


class RealWorkbench:
    """Uses the device's own pins and latch, and clears no fault but those that it has caused."""

    def __init__(
        self,
        config: Config,
        jumpers: Mapping[str, int],
        engineer: Engineer,
        ended: threading.Event,
        check_stop: Callable[[], None],
    ) -> None:
        self.config, self._engineer = for_trials(config), engineer
        self._ended, self._check_stop = ended, check_stop
        self._wires = readable_wires(config, jumpers)
        self._probe = WireProbe(config, self._wires)
        self._answered_s = time.monotonic()

    def adapt(self, row: FaultRow) -> FaultRow | str:
        return on_real_device(row, self.config)

    def prepare(self, row: FaultRow) -> None:
        if row.by_hand:
            limb = "pedals" if row.limb == "feet" else f"{row.limb} orthosis"
            self._ask(
                f"Next, the {limb} will move. When you read NOW, {row.by_hand}. "
                "Press Enter when you are ready."
            )

    def start(self, row: FaultRow) -> Trial:
        self._check_may_move()
        return Trial(replace(self.config, limits=row.limits), row.limb, self._tend, _STAND_IN)

    def inject(self, row: FaultRow, trial: Trial) -> Injected:
        began_s = time.monotonic()
        if not row.by_hand:
            return Injected(began_s, row.fault.inject(trial))
        self._engineer.tell(f"NOW {row.by_hand}.")
        trial.came(lambda: trial.over or trial.first_off(began_s), row.limits.longest_bout_s + 5)
        told = trial.first_off(began_s)
        if not (trial.over or (told and (told.pause or told.fault))):
            trial.relax()
            if is_yes(self._ask("Nothing was seen. Did you do it in time? yes/no")):
                raise RigError("The guard did not notice it. Look for a short in that wire.")
            raise SpoiltTry("It was not done while the limb moved.")
        return Injected(began_s, self._onset_s(row, trial, began_s))

    def await_off(self, row: FaultRow, trial: Trial, injected: Injected) -> None:
        def seen() -> object:
            off = self._motor_off(row, trial, injected)
            steady = off and time.monotonic() - off.time_s > _STEADY_S
            return steady or trial.first_off(injected.began_s)

        trial.came(seen, row.fault.bound_s + _PAST_BOUND_S)

    def read_off(self, row: FaultRow, trial: Trial, injected: Injected) -> OffReading:
        if injected.fault_s is None:
            return OffReading(None, evidence.remedy_for(self.config, STOP))
        config, told = self.config, trial.first_off(injected.began_s)
        coasts = row.limb == "feet" and CADENCE in self._edges(row)
        settles_s = evidence.coast_s(config) if coasts else config.safety.cutoff_s
        stopped_s = told.time_s if told else injected.fault_s + row.fault.bound_s
        trial.watch(stopped_s + settles_s + _STEADY_S - time.monotonic())
        edges, off = self._edges(row), self._motor_off(row, trial, injected)
        if off and coasts and evidence.ran_on(config, edges[CADENCE], off.time_s):
            raise RigError(
                f"By {off.seen_by} the motor was off, and yet the pedals went on. Feed the motor "
                "through the cut-off. If they only coasted, raise ergometer.lag_s."
            )
        if row.kind == PRESS and POWER in edges:
            cut_s = evidence.fell([edges[POWER]], injected.fault_s)
            if cut_s is None or cut_s - injected.fault_s > _SOONER_THAN_CUTOFF_S:
                raise RigError(
                    "The button did not cut motor power by itself. One of its contacts must be in "
                    "series with that power."
                )
        if row.by_hand and trial.stroke_is_over(injected.fault_s):
            raise SpoiltTry("The orthosis had already come to the end of its stroke.")
        lacks = evidence.lack(config, row, edges, injected.fault_s, told is not None)
        return OffReading(off, lacks)

    def left_on(self, trial: Trial) -> list[str]:
        watched = [key for key in self._wires if key in (POWER, *self.config.output_pins())]

        def still_on() -> list[str]:
            return [key for key in watched if self._probe.edges[key][-1].high]

        trial.came(lambda: not still_on(), 1.0 + self.config.safety.cutoff_s)
        return still_on()

    def recover(self, row: FaultRow | None, trial: Trial, excused: bool) -> None:
        self._switch_off(row, excused)
        if fault := peek_latch(self.config.storage.path).fault:
            raise FailedBetweenRows(f"A fault came that no check had caused: {fault.words}")
        if row and row.undo:
            self._ask(f"{row.undo} Stand clear, as it will move again. Then press Enter.")
            while STOP in self._wires and self._probe.edges[STOP][-1].high:
                self._ask(f"{Cause.STOP_BUTTON.words} Then press Enter.")
        if trial.limb in self.config.orthoses() and any(map(trial.moves, trial.statuses)):
            self._bring_to_rest(trial.limb)

    def abandon(self, row: FaultRow | None) -> None:
        self._switch_off(row, excused=False)

    def close(self) -> None:
        self._probe.close()

    def _tend(self) -> None:
        self._check_stop()
        self._probe.hear()

    def _ask(self, text: str) -> str:
        answer = self._engineer.ask(text, self._check_stop)
        self._answered_s = time.monotonic()
        self._check_stop()
        return answer

    def _check_may_move(self) -> None:
        """No guard is there between two runs to see the stop button."""
        self._check_stop()
        if any(e.high and e.by_s > self._answered_s for e in self._probe.edges.get(STOP, ())):
            raise AcceptanceStopped("The stop button was pressed.")

    def _edges(self, row: FaultRow) -> Edges:
        """A cadence sensor that has been unplugged says nothing of the pedals."""
        unplugged = CADENCE if row.kind == STALL else None
        return {key: list(edges) for key, edges in self._probe.edges.items() if key != unplugged}

    def _motor_off(self, row: FaultRow, trial: Trial, at: Injected) -> evidence.MotorOff | None:
        told = trial.first_off(at.began_s)
        told_s = told.time_s if told and not row.stops_guard else None
        since_s, edges = at.fault_s or at.began_s, dict(self._edges(row))
        if told and row.fault.mend and POWER in edges:  # a thawed guard rightly brings it back
            edges[POWER] = [edge for edge in edges[POWER] if edge.by_s <= told.time_s]
        return evidence.motor_off(self.config, row.limb, edges, since_s, told_s, time.monotonic())

    def _onset_s(self, row: FaultRow, trial: Trial, began_s: float) -> float | None:
        """Gives the earliest time at which the person can have caused the fault."""
        if row.is_stop_button:
            if STOP not in self._wires:
                return None
            trial.came(lambda: evidence.stop_opened(self._edges(row), began_s), _PAST_BOUND_S)
            return evidence.stop_opened(self._edges(row), began_s)
        if row.kind == STALL:
            moved = [
                a for a, b in pairwise(trial.statuses) if trial.moves(b) and b.pulses > a.pulses
            ]
            return moved[-1].time_s if moved else began_s
        return trial.sampled_s

    def _switch_off(self, row: FaultRow | None, excused: bool) -> None:
        safe_off(self.config)
        with contextlib.closing(Latch(self.config.storage.path)) as latch:
            fault = latch.read()
            if fault and (excused or (row and row.expects(fault.words))):
                latch.write(None)

    def _bring_to_rest(self, side: str) -> None:
        config, orthosis, move = self.config, self.config.orthoses()[side], for_release
        if orthosis.takes_positions and peek_latch(config.storage.path).place(side) is None:
            question = (
                f"Nothing tells where the {side} orthosis stopped. Turn it fully open by hand, "
                "and stand clear. Have you done so? yes/no"
            )
            if not is_yes(self._ask(question)):
                raise AcceptanceStopped(f"The {side} orthosis was not opened.")
            with contextlib.closing(Latch(config.storage.path)) as latch:
                latch.note_opened_by_hand(side)
            move = for_new_rest
        self._check_may_move()
        try:
            ending = carry_out(move(config, [side]), RunControls(self._ended))
        except InputError as error:
            raise CannotGoOn(str(error)) from error
        if ending.kind is EndKind.STOP:
            raise AcceptanceStopped(ending.reason.words)
        if ending.fault:
            raise FailedBetweenRows(
                f"The {side} orthosis did not go back to rest: {ending.fault.words}"
            )


def is_yes(answer: str) -> bool:
    return answer.strip().casefold() in ("yes", "y")
