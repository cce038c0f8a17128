"""What takes long, or takes the hardware: test movements, runs, and their analysis."""

import contextlib
import threading
from collections.abc import Callable
from functools import partial

from edge_decoder import causes
from edge_decoder.bedside import commands as c
from edge_decoder.bedside import patient_limits
from edge_decoder.bedside.analysis import jobs
from edge_decoder.bedside.controls import Controls, Reins
from edge_decoder.bedside.live_view import Run
from edge_decoder.bedside.navigation import Desk
from edge_decoder.bedside.try_out import try_out
from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError
from edge_decoder.patients.profiles import Entry
from edge_decoder.run.jog import release_hands
from edge_decoder.safety.latch import Latch
from edge_decoder.therapy.protocol import Protocol

_CHECK = "check"
STOPPED = "Stopped. Nothing is moving."


class Work:
    def __init__(
        self, config: Config, desk: Desk, controls: Controls, closing: threading.Event
    ) -> None:
        self._config, self._desk, self._view = config, desk, desk.view
        self._controls, self._closing = controls, closing
        self.run: Run | None = None

    def accept(
        self, command: c.TryOut | c.Start | c.OpenHands | c.ShowReport
    ) -> Callable[[], object]:
        """Refuses it, or marks the station busy and gives what is then to be done."""
        view, desk = self._view, self._desk
        slow: Callable[[], object]
        if isinstance(command, c.ShowReport):
            busy, slow = (
                "Opening the report",
                partial(self._report, desk.visit.patient.entry(command.number)),
            )
        elif isinstance(command, c.OpenHands):
            self._refuse_unless_sound(held_hands=True)
            reins = self._controls.begin(command.epoch, at_console=True)
            busy, slow = "Opening the hand slowly", partial(self._open_hands, reins)
        elif isinstance(command, c.TryOut):
            self._refuse_unless_sound()
            config = patient_limits.without_time_limit(
                patient_limits.fitted(self._config, view.device, command.limits)
            )
            if view.screen != "limits" or command.what not in (*command.limits.tasks, "vibration"):
                raise InputError("That cannot be tested now.")
            reins = self._controls.begin(command.epoch, at_console=True)
            busy, slow = "Test movement", partial(try_out, config, command.what, reins)
        else:
            self._refuse_unless_sound()
            protocol = desk.protocol(command.protocol)
            if view.screen not in ("prepare", "verdict", "treat"):
                raise InputError("That cannot be started now.")
            reins = self._controls.begin(command.epoch, at_console=True)
            earlier = desk.visit.calibrations if command.add else []
            entry, run = desk.visit.prepare(protocol, reins)
            view.live = run.live
            busy, slow = (
                protocol.title,
                partial(self._carry_out, protocol, entry, run, reins, earlier),
            )
        view.busy = busy
        return slow

    def by_button(self) -> Callable[[], object]:
        reins = self._controls.begin(self._view.epoch, at_console=False)
        self._view.busy = "Started by the button"
        return partial(self._open_hands if self._view.held else self._unattended, reins)

    def mend(self, command: c.ClearFault | c.OpenedByHand) -> None:
        with contextlib.closing(Latch(self._config.storage.path)) as latch:
            if isinstance(command, c.ClearFault):
                latch.write(None)
            else:
                latch.write(latch.read(), {command.side: 0.0})
        self.inspect()

    def inspect(self) -> None:
        """Read what the guard has left behind. The screen has its own words for that."""
        view = self._view
        with contextlib.closing(Latch(self._config.storage.path)) as latch:
            view.fault = latch.read()
            for side in self._config.orthoses():
                # Only the guard reads a limit switch, so its refusal must be remembered.
                if view.notice == causes.HAND_HELD.format(side=side):
                    view.notice = ""
                    latch.write(view.fault, {side: latch.hands().get(side) or 1.0})
            positions = latch.hands()
        view.held = {
            side: positions[side] is not None or not orthosis.is_servo
            for side, orthosis in self._config.orthoses().items()
            if positions.get(side, 0.0) != 0
        }
        if view.fault and view.notice.startswith(view.fault):
            view.notice = ""

    def _refuse_unless_sound(self, held_hands: bool = False) -> None:
        if self._view.fault:
            raise InputError("Clear the fault first.")
        if self._view.held and not held_hands:
            raise InputError("Open the hand first.")

    def _open_hands(self, reins: Reins) -> None:
        if sides := [side for side, known in self._view.held.items() if known]:
            release_hands(self._config, sides, reins)

    def _unattended(self, reins: Reins) -> None:
        """The short check, and then the treatment, which waits for a second press."""
        desk, assigned = self._desk, self._desk.assignments.current()
        if not assigned:
            return
        desk.choose(assigned.patient)
        desk.refresh()
        for name in (_CHECK, assigned.protocol):
            protocol = desk.protocol(name)
            entry, run = desk.visit.prepare(protocol, reins)
            self._view.busy = protocol.title
            try:
                good = self._carry_out(protocol, entry, run, reins, [])
            finally:
                if protocol.purpose == "treatment" and entry in desk.visit.patient.history:
                    desk.assignments.use()
            if not good or reins.stopped or reins.finish:
                return

    def _carry_out(
        self, protocol: Protocol, entry: Entry, run: Run, reins: Reins, earlier: list[int]
    ) -> bool:
        """True if it ended with a good verdict."""
        view, visit = self._view, self._desk.visit
        treating = protocol.purpose == "treatment"
        self.run, view.live = run, run.live
        try:
            path = self._desk.patients.files(visit.key, entry.number).recording
            ending = run.carry_out(path, at_once=reins.at_console or not treating)
        finally:
            self.run = view.live = None
            view.revision += 1
        view.notice = ending.fault or STOPPED * ending.stopped
        self.inspect()
        if not ending.began:
            visit.discard(entry)
        elif treating:
            visit.patient.sensitivity = reins.sensitivity
            visit.save()
            self._report(entry)
        elif not ending.stopped:
            view.busy = "Working out the result"
            verdict = self._analyse(entry, protocol.method, earlier).verdict
            assert verdict
            visit.judged(entry, verdict, earlier, protocol.name)
            if not visit.has_model:
                self._desk.assignments.end()
            view.verdict, view.screen = verdict, "verdict"
            view.revision += 1
            return verdict.good
        return False

    def _report(self, entry: Entry) -> None:
        view, visit = self._view, self._desk.visit
        if entry.purpose != "treatment":
            raise InputError("Only a treatment has a report.")
        if not (
            entry.figures and self._desk.patients.files(visit.key, entry.number).report.exists()
        ):
            view.busy = "Writing the report"
            entry.figures = self._analyse(entry, "", []).figures
            visit.save()
            view.revision += 1
        view.report, view.screen = entry.number, "report"

    def _analyse(self, entry: Entry, method: str, earlier: list[int]) -> jobs.Answer:
        desk, view = self._desk, self._view
        where = (str(desk.storage), desk.visit.key, entry.number)
        job = jobs.Job(self._config, *where, view.device.emulated, method, earlier)
        return jobs.work(job, partial(setattr, view, "progress"), self._closing)
