"""What takes long or takes the hardware: runs, test movements, releases, verdicts and reports."""

import contextlib
import threading
from concurrent.futures import Future
from typing import NamedTuple

from edge_decoder.bedside import commands as c
from edge_decoder.bedside import lessons, patient_limits
from edge_decoder.bedside.controls import ConsoleControls, WatchedControls
from edge_decoder.bedside.live_view import LiveRun
from edge_decoder.bedside.navigation import Navigation
from edge_decoder.bedside.results import Results
from edge_decoder.bedside.standby_link import CueBeeper
from edge_decoder.bedside.state import Activity, StateStore
from edge_decoder.causes import Cause, Reason
from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError
from edge_decoder.patients.profiles import Entry
from edge_decoder.run import jog
from edge_decoder.run.protocol_runs import without_time_limit
from edge_decoder.run.run import Run, carry_out
from edge_decoder.run.specification import Ending, EndKind, Specification
from edge_decoder.safety.latch import Latch
from edge_decoder.therapy.protocol import Protocol

_CHECK = "check"
_BUTTON_WAIT_S = 120.0


class _PreparedRun(NamedTuple):
    protocol: Protocol
    entry: Entry
    specification: Specification
    shown: LiveRun


class Actions:
    """Accepts or refuses the slow commands, and carries them out on the station's thread."""

    def __init__(
        self,
        config: Config,
        state: StateStore,
        navigation: Navigation,
        controls: ConsoleControls,
        closing: threading.Event,
    ) -> None:
        self._config, self._state, self._navigation = config, state, navigation
        self._controls, self._results = controls, Results(config, state, navigation, closing)

    def obey(self, command: c.Slow, accepted: Future[None]) -> None:
        """Raises a refusal. Or it completes `accepted`, and returns when the work is done."""
        match command:
            case c.Start():
                self._start(command, accepted)
            case c.TryOut():
                self._try_out(command, accepted)
            case c.OpenHands(epoch):
                self._refuse_if_faulty()
                controls = self._controls.begin(epoch, at_console=True)
                self._state.change(activity=Activity.OPENING_HAND)
                accepted.set_result(None)
                self._open_hands(controls)
            case c.ShowReport(number):
                entry = self._navigation.visit.patient.entry(number)
                self._state.change(activity=Activity.OPENING_REPORT)
                accepted.set_result(None)
                self._results.show_report(entry)

    def obey_button(self, controls: WatchedControls) -> None:
        if self._state.now.held:
            self._open_hands(controls)
        else:
            self._check_and_treat(controls)

    def clear_fault(self) -> None:
        with self._latch() as latch:
            latch.write(None)
        self.read_latch()

    def note_opened_by_hand(self, side: str) -> None:
        with self._latch() as latch:
            latch.write(latch.read(), {side: 0.0})
        self.read_latch()

    def read_latch(self) -> None:
        """Brings the fault and the held hands up to date with what the guard has stored."""
        with self._latch() as latch:
            fault, positions = latch.read(), latch.hands()
        held = {
            side: positions[side] is not None or not orthosis.is_servo
            for side, orthosis in self._config.orthoses().items()
            if positions.get(side, 0.0) != 0
        }
        self._state.change(fault=fault, held=held)

    def take_ending(self, ending: Ending, if_stopped: Cause) -> None:
        """Gives notice of an ending, unless the screen has a banner of its own for it."""
        notice, fault = None, ending.fault
        if ending.kind is EndKind.STOP:
            notice = Reason.of(if_stopped)
        elif fault and fault.cause is Cause.HAND_HELD:
            # Only the guard reads a limit switch, so its refusal must be remembered.
            with self._latch() as latch:
                latch.write(latch.read(), {fault.detail: latch.hands().get(fault.detail) or 1.0})
        elif not (ending.latched and ending.outputs_off):
            notice = fault
        self._state.change(notice=notice)
        self.read_latch()

    def _start(self, command: c.Start, accepted: Future[None]) -> None:
        self._refuse_if_faulty_or_held()
        protocol = self._navigation.protocol(command.protocol)
        if self._state.now.screen not in ("prepare", "verdict", "treat"):
            raise InputError("That cannot be started now.")
        controls = self._controls.begin(command.epoch, at_console=True)
        earlier = self._navigation.visit.calibrations if command.add else []
        prepared = self._prepare(protocol, controls)
        accepted.set_result(None)
        self._run_protocol(prepared, controls, earlier)

    def _try_out(self, command: c.TryOut, accepted: Future[None]) -> None:
        self._refuse_if_faulty_or_held()
        state = self._state.now
        config = patient_limits.limited(self._config, state.device, command.limits)
        if state.screen != "limits" or command.what not in (*command.limits.tasks, "vibration"):
            raise InputError("That cannot be tested now.")
        controls = self._controls.begin(command.epoch, at_console=True)
        self._state.change(activity=Activity.TEST_MOVEMENT)
        accepted.set_result(None)
        self._run_jog(jog.for_test_movement(without_time_limit(config), command.what), controls)

    def _latch(self) -> contextlib.closing[Latch]:
        return contextlib.closing(Latch(self._config.storage.path))

    def _refuse_if_faulty(self) -> None:
        if self._state.now.fault:
            raise InputError("Clear the fault first.")

    def _refuse_if_faulty_or_held(self) -> None:
        self._refuse_if_faulty()
        if self._state.now.held:
            raise InputError("Open the hand first.")

    def _run_jog(self, specification: Specification, controls: WatchedControls) -> None:
        self.take_ending(carry_out(specification, controls), if_stopped=Cause.JOG_STOPPED)

    def _open_hands(self, controls: WatchedControls) -> None:
        if sides := [side for side, known in self._state.now.held.items() if known]:
            self._run_jog(jog.for_release(self._config, sides), controls)

    def _check_and_treat(self, controls: WatchedControls) -> None:
        """Runs the short check, and then the treatment, which waits for a second press."""
        navigation = self._navigation
        if not (assigned := navigation.assignments.current()):
            return
        navigation.choose(assigned.patient)
        navigation.refresh()
        for name in (_CHECK, assigned.protocol):
            run = self._prepare(navigation.protocol(name), controls)
            try:
                good = self._run_protocol(run, controls, [])
            finally:
                if run.protocol.treats and run.entry in navigation.visit.patient.history:
                    navigation.assignments.use()
            if not good or controls.stop.is_set() or controls.finish:
                return

    def _prepare(self, protocol: Protocol, controls: WatchedControls) -> _PreparedRun:
        visit = self._navigation.visit
        entry, config, source = visit.prepare(protocol)
        controls.sensitivity = visit.patient.sensitivity if protocol.treats else 0
        waits = protocol.treats and not controls.at_console
        specification = Specification(config, source, _BUTTON_WAIT_S if waits else 0.0)
        shown = LiveRun(config, protocol, source, controls)
        self._state.change(activity=Activity.RUN, run=shown)
        return _PreparedRun(protocol, entry, specification, shown)

    def _run_protocol(
        self, prepared: _PreparedRun, controls: WatchedControls, earlier: list[int]
    ) -> bool:
        """Gives True if the run ended with a good verdict."""
        protocol, entry, specification, shown = prepared
        visit, beeper = self._navigation.visit, CueBeeper()

        def observe(run: Run) -> None:
            shown.observe(run)
            if not controls.at_console:
                beeper.follow(shown.live.cue, run.guard)

        try:
            ending = carry_out(specification, controls, observe)
        finally:
            self._state.change(run=None)
            self._state.note_changed_profile()
        self.take_ending(ending, if_stopped=Cause.RUN_STOPPED)
        if not (ending.armed and visit.files(entry.number).recording.exists()):
            visit.discard(entry)
            return False
        learns = visit.model_learns
        if protocol.treats:
            visit.patient.sensitivity = controls.sensitivity
            if learns and not lessons.may_teach(ending):
                learns, entry.learned = False, lessons.DOUBTFUL
            visit.save()
            self._results.show_report(entry, learns)
        elif ending.kind is EndKind.FINISH:
            return self._results.judge(protocol, entry, earlier, learns)
        return False
