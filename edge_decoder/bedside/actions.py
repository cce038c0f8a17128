"""What takes long or takes the hardware: runs, test movements, verdicts and reports."""

import math
from collections.abc import Generator

from edge_decoder.bedside import commands as c
from edge_decoder.bedside import lessons, patient_limits
from edge_decoder.bedside.controls import ConsoleControls, WatchedControls
from edge_decoder.bedside.given_limits import completed
from edge_decoder.bedside.hands_and_faults import HandsAndFaults
from edge_decoder.bedside.live_view import LiveRun
from edge_decoder.bedside.logbook import Logbook
from edge_decoder.bedside.navigation import Navigation
from edge_decoder.bedside.preparing import PreparedRun, Stage, prepare
from edge_decoder.bedside.results import Results
from edge_decoder.bedside.standby_link import CueBeeper
from edge_decoder.bedside.state import Activity, StateStore, Work
from edge_decoder.causes import RAN_ITS_COURSE, Cause, Reason
from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError
from edge_decoder.run import jog
from edge_decoder.run.protocol_runs import without_time_limit
from edge_decoder.run.run import Run, carry_out
from edge_decoder.run.specification import Ending, EndKind, Specification
from edge_decoder.safety.safe_off_mark import latest_mark
from edge_decoder.safety.spasms import NO_SPASMS

_CHECK = "check"
_BUTTON_WAIT_S, _SAFE_OFF_TAKES_S = 120.0, 3.0


class Actions:
    """Accepts or refuses the slow commands, and gives the station the work that they ask for."""

    def __init__(
        self,
        config: Config,
        state: StateStore,
        navigation: Navigation,
        controls: ConsoleControls,
        log: Logbook,
    ) -> None:
        self._config, self._state, self._navigation = config, state, navigation
        self._controls, self._results = controls, Results(config, state, navigation)
        self._left_behind = HandsAndFaults(config, state, controls, log)
        self._log = log
        self._safe_off_mark: int | None = None

    def accept(self, command: c.Action) -> Work:
        """Raises a refusal. Or it makes the station busy, and gives work that has not yet begun."""
        match command:
            case c.Start():
                return self._start(command)
            case c.TryOut():
                return self._try_out(command)
            case c.MoveRest():
                return self._move_rest(command)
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
        """Runs the short check if one is needed, and then the treatment after a second press."""
        navigation = self._navigation
        if not (assigned := navigation.assignments.current()):
            return
        navigation.choose(assigned.patient)
        navigation.refresh()
        if navigation.protocol(assigned.protocol).needs_model:
            yield from self._run_protocol(self._prepare(_CHECK, controls), controls, [])
            if controls.stop.is_set() or controls.finish or not navigation.visit.cleared:
                return
        treatment = self._prepare(assigned.protocol, controls)
        try:
            yield from self._run_protocol(treatment, controls, [])
        finally:
            if treatment.entry in navigation.visit.patient.history:
                navigation.assignments.use()

    def _start(self, command: c.Start) -> Work:
        self._left_behind.refuse_if_faulty_or_held()
        self._navigation.protocol(command.protocol)
        if self._state.now.screen not in ("prepare", "verdict", "treat"):
            raise InputError("That cannot be started now.")
        controls = self._controls.begin(command.epoch, at_console=True)
        earlier = self._navigation.visit.calibrations if command.add else []
        return self._run_protocol(self._prepare(command.protocol, controls), controls, earlier)

    def _try_out(self, command: c.TryOut) -> Work:
        self._left_behind.refuse_if_faulty_or_held()
        state = self._state.now
        config = self._fitted(command)
        if state.screen != "limits" or command.what not in (*command.limits.tasks, "vibration"):
            raise InputError("That cannot be tested now.")
        self._left_behind.refuse_other_rests(config)
        controls = self._controls.begin(command.epoch, at_console=True)
        self._state.change(activity=Activity.TEST_MOVEMENT)
        movement = jog.for_test_movement(without_time_limit(config), command.what)
        return self._run_jog(movement, controls)

    def _move_rest(self, command: c.MoveRest) -> Work:
        self._left_behind.refuse_if_faulty_or_held()
        config = self._fitted(command)
        if self._state.now.screen != "limits" or command.side not in config.orthoses():
            raise InputError("That cannot be moved now.")
        controls = self._controls.begin(command.epoch, at_console=True)
        movement = jog.for_new_rest(without_time_limit(config), [command.side])
        self._state.change(activity=Activity.MOVING_REST)
        return self._run_jog(movement, controls)

    def _fitted(self, command: c.TryOut | c.MoveRest) -> Config:
        limits = completed(command, self._navigation.visit.patient)
        return patient_limits.limited(self._config, self._state.now.device, limits)

    def _run_jog(self, specification: Specification, controls: WatchedControls) -> Work:
        watch = self._log.watch_jog(specification.config)
        ending = carry_out(specification, controls, watch.observe)
        watch.note(ending, self._log)
        self._left_behind.take_ending(ending, if_stopped=Cause.JOG_STOPPED)
        if ending.armed and self._state.now.activity is Activity.TEST_MOVEMENT:
            self._navigation.course.note_fault("test movement")
        yield  # which makes this a generator, so that the jog waits until it is accepted

    def _prepare(self, name: str, controls: WatchedControls) -> PreparedRun:
        navigation, refuse = self._navigation, self._left_behind.refuse_other_rests
        protocol = navigation.protocol(name)
        prepared = prepare(self._config, navigation, protocol, controls.at_console, refuse)
        controls.sensitivity = navigation.visit.patient.sensitivity if protocol.treats else 0
        self._show(prepared.warm_up or prepared.main, controls)
        return prepared

    def _show(self, stage: Stage, controls: WatchedControls) -> LiveRun:
        shown = LiveRun(stage.config, stage.protocol, stage.source, controls)
        self._state.change(activity=Activity.RUN, run=shown)
        return shown

    def _run_protocol(
        self, prepared: PreparedRun, controls: WatchedControls, earlier: list[int]
    ) -> Work:
        visit, entry, protocol = self._navigation.visit, prepared.entry, prepared.main.protocol
        try:
            last, main = yield from self._run_stages(prepared, controls)
        finally:
            after = Activity.WRITING_REPORT if protocol.treats else Activity.JUDGING
            self._state.change(run=None, activity=after)
            self._state.note_changed_profile()
        self._left_behind.open_hands_after_finish(last)
        files = visit.files(entry.number)
        ran = bool(main and main.armed and files.recording.exists())
        entry.ended_in_warm_up = not ran and files.warm_up.exists() and bool(main or last.armed)
        if not (ran or entry.ended_in_warm_up):
            visit.discard(entry)
        elif protocol.treats:
            self._navigation.course.note_fault("treatment", entry.began)
            learns = prepared.learns and ran
            if protocol.needs_model:
                visit.patient.sensitivity = controls.sensitivity
            if learns and main and not lessons.may_teach(main):
                learns, entry.learned = False, lessons.DOUBTFUL
            visit.save()
            yield from self._results.show_report(entry, learns)
        elif last.kind is EndKind.FINISH:
            visit.await_verdict(protocol, entry, earlier, prepared.learns)
            yield from self._results.judge()
        yield  # for what was asked while the run closed, before the epoch changes

    def _run_stages(
        self, prepared: PreparedRun, controls: WatchedControls
    ) -> Generator[None, None, tuple[Ending, Ending | None]]:
        """Gives the ending of the last stage that ran, and that of the main one if it did.

        Only a stage that has run its course is followed by the next.
        """
        last, self._safe_off_mark = None, latest_mark(self._config.storage.path)
        if prepared.warm_up:
            last = self._run_stage(prepared.warm_up, controls, None)
            if not (yield from self._may_go_on(last, controls)):
                return last, None
        main = last = self._run_stage(prepared.main, controls, last)
        if (
            prepared.cool_down
            and (yield from self._may_go_on(main, controls))
            and not controls.paused
        ):
            last = self._run_stage(prepared.cool_down, controls, main)
        return last, main

    def _may_go_on(self, ending: Ending, controls: WatchedControls) -> Generator[None, None, bool]:
        if ending.reason.cause not in RAN_ITS_COURSE or self._state.now.held:
            return False
        yield  # what was asked while that stage closed, such as a shutdown, comes before the next
        self._heed_safe_off(controls)
        if controls.stop.is_set():
            stopped = Ending(EndKind.STOP, Reason.of(Cause.STOPPED))
            self._left_behind.take_ending(stopped, if_stopped=Cause.RUN_STOPPED)
        return not (controls.finish or controls.stop.is_set())

    def _heed_safe_off(self, controls: WatchedControls) -> None:
        if latest_mark(self._config.storage.path) != self._safe_off_mark:
            controls.stop.set()

    def _run_stage(self, stage: Stage, controls: WatchedControls, before: Ending | None) -> Ending:
        shown, beeper = self._show(stage, controls), CueBeeper()
        watch = self._log.watch_run(stage.config, stage.source, shown)

        def observe(run: Run) -> None:
            shown.observe(run)
            watch.observe(run)
            # A guard that has only just begun may have missed the signal of `safe-off`.
            if before and shown.live.updated_s < (run.armed_s or math.inf) + _SAFE_OFF_TAKES_S:
                self._heed_safe_off(controls)
            if not controls.at_console:
                beeper.follow(shown.live.cue, run.guard)

        # No guard reads the button between two stages, so a long press there would stop nothing.
        waits = stage.protocol.treats and not controls.at_console
        specification = Specification(
            stage.config,
            stage.source,
            _BUTTON_WAIT_S if waits else 0.0,
            resumable=controls.at_console,
            spasms=before.spasms if before else NO_SPASMS,
        )
        ending = carry_out(specification, controls, observe)
        watch.note(ending, self._log)
        # While the run is still shown, so that no frame leaves a held hand out.
        self._left_behind.take_ending(ending, if_stopped=Cause.RUN_STOPPED)
        return ending
