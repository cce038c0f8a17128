"""What takes long or takes the hardware: runs, test movements, verdicts and reports."""

from typing import NamedTuple

from edge_decoder.bedside import commands as c
from edge_decoder.bedside import lessons, patient_limits
from edge_decoder.bedside.controls import ConsoleControls, WatchedControls
from edge_decoder.bedside.hands_and_faults import HandsAndFaults
from edge_decoder.bedside.live_view import LiveRun
from edge_decoder.bedside.navigation import Navigation
from edge_decoder.bedside.results import Results
from edge_decoder.bedside.standby_link import CueBeeper
from edge_decoder.bedside.state import Activity, StateStore, Work
from edge_decoder.causes import Cause
from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError
from edge_decoder.patients.profiles import Entry
from edge_decoder.run import jog
from edge_decoder.run.protocol_runs import without_time_limit
from edge_decoder.run.run import Run, carry_out
from edge_decoder.run.specification import EndKind, Specification
from edge_decoder.therapy.protocol import Protocol

_CHECK = "check"
_BUTTON_WAIT_S = 120.0


class _PreparedRun(NamedTuple):
    protocol: Protocol
    entry: Entry
    specification: Specification
    shown: LiveRun


class Actions:
    """Accepts or refuses the slow commands, and gives the station the work that they ask for."""

    def __init__(
        self, config: Config, state: StateStore, navigation: Navigation, controls: ConsoleControls
    ) -> None:
        self._config, self._state, self._navigation = config, state, navigation
        self._controls, self._results = controls, Results(config, state, navigation)
        self._left_behind = HandsAndFaults(config, state, controls)

    def accept(self, command: c.Action) -> Work:
        """Raises a refusal. Or it makes the station busy, and gives work that has not yet begun."""
        match command:
            case c.Start():
                return self._start(command)
            case c.TryOut():
                return self._try_out(command)
            case c.ShowReport(number):
                entry = self._navigation.visit.patient.entry(number)
                if entry.purpose != "treatment":
                    raise InputError("Only a treatment has a report.")
                self._state.change(activity=Activity.OPENING_REPORT)
                return self._results.show_report(entry)
            case c.Judge():
                if not self._navigation.visit.unjudged:
                    raise InputError("No run is waiting for its verdict.")
                self._state.change(activity=Activity.JUDGING)
                return self._results.judge()

    def check_and_treat(self, controls: WatchedControls) -> Work:
        """Runs the short check, and then the treatment, which waits for a second press."""
        navigation = self._navigation
        if not (assigned := navigation.assignments.current()):
            return
        navigation.choose(assigned.patient)
        navigation.refresh()
        check = self._prepare(navigation.protocol(_CHECK), controls)
        yield from self._run_protocol(check, controls, [])
        if controls.stop.is_set() or controls.finish or not navigation.visit.cleared:
            return
        treatment = self._prepare(navigation.protocol(assigned.protocol), controls)
        try:
            yield from self._run_protocol(treatment, controls, [])
        finally:
            if treatment.entry in navigation.visit.patient.history:
                navigation.assignments.use()

    def _start(self, command: c.Start) -> Work:
        self._left_behind.refuse_if_faulty_or_held()
        protocol = self._navigation.protocol(command.protocol)
        if self._state.now.screen not in ("prepare", "verdict", "treat"):
            raise InputError("That cannot be started now.")
        controls = self._controls.begin(command.epoch, at_console=True)
        earlier = self._navigation.visit.calibrations if command.add else []
        return self._run_protocol(self._prepare(protocol, controls), controls, earlier)

    def _try_out(self, command: c.TryOut) -> Work:
        self._left_behind.refuse_if_faulty_or_held()
        state = self._state.now
        config = patient_limits.limited(self._config, state.device, command.limits)
        if state.screen != "limits" or command.what not in (*command.limits.tasks, "vibration"):
            raise InputError("That cannot be tested now.")
        controls = self._controls.begin(command.epoch, at_console=True)
        self._state.change(activity=Activity.TEST_MOVEMENT)
        movement = jog.for_test_movement(without_time_limit(config), command.what)
        return self._run_jog(movement, controls)

    def _run_jog(self, specification: Specification, controls: WatchedControls) -> Work:
        ending = carry_out(specification, controls)
        self._left_behind.take_ending(ending, if_stopped=Cause.JOG_STOPPED)
        yield  # which makes this a generator, so that the jog waits until it is accepted

    def _prepare(self, protocol: Protocol, controls: WatchedControls) -> _PreparedRun:
        visit = self._navigation.visit
        entry, config, source = visit.prepare(protocol, self._navigation.calendar)
        controls.sensitivity = visit.patient.sensitivity if protocol.treats else 0
        waits = protocol.treats and not controls.at_console
        specification = Specification(config, source, _BUTTON_WAIT_S if waits else 0.0)
        shown = LiveRun(config, protocol, source, controls)
        self._state.change(activity=Activity.RUN, run=shown)
        return _PreparedRun(protocol, entry, specification, shown)

    def _run_protocol(
        self, prepared: _PreparedRun, controls: WatchedControls, earlier: list[int]
    ) -> Work:
        protocol, entry, specification, shown = prepared
        visit, beeper = self._navigation.visit, CueBeeper()

        def observe(run: Run) -> None:
            shown.observe(run)
            if not controls.at_console:
                beeper.follow(shown.live.cue, run.guard)

        try:
            ending = carry_out(specification, controls, observe)
            # While the run is still shown, so that no frame leaves a held hand out.
            self._left_behind.take_ending(ending, if_stopped=Cause.RUN_STOPPED)
        finally:
            after = Activity.WRITING_REPORT if protocol.treats else Activity.JUDGING
            self._state.change(run=None, activity=after)
            self._state.note_changed_profile()
        self._left_behind.open_hands_after_finish(ending)
        if not (ending.armed and visit.files(entry.number).recording.exists()):
            visit.discard(entry)
        elif protocol.treats:
            learns = visit.model_learns
            visit.patient.sensitivity = controls.sensitivity
            if learns and not lessons.may_teach(ending):
                learns, entry.learned = False, lessons.DOUBTFUL
            visit.save()
            yield from self._results.show_report(entry, learns)
        elif ending.kind is EndKind.FINISH:
            visit.await_verdict(protocol, entry, earlier)
            yield from self._results.judge()
        yield  # for what was asked while the run closed, before the epoch changes
