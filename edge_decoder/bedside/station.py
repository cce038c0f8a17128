"""The bedside's one worker: it obeys commands and the panel, and does one thing at a time.

A run holds its thread until the outputs are off. All other slow work yields often, so that a stop,
a held hand and a shutdown never wait for it.
"""

import contextlib
import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path

from edge_decoder.acceptance.record import standing_of
from edge_decoder.backups.layout import is_practice
from edge_decoder.backups.work import Content
from edge_decoder.bedside import commands as c
from edge_decoder.bedside import patient_limits
from edge_decoder.bedside.actions import Actions
from edge_decoder.bedside.aim import check_aim
from edge_decoder.bedside.archiving import Archiving
from edge_decoder.bedside.card import CardWatch
from edge_decoder.bedside.controls import ConsoleControls, WatchedControls
from edge_decoder.bedside.electrodes import ElectrodeWatch
from edge_decoder.bedside.hands_and_faults import HandsAndFaults
from edge_decoder.bedside.inbox import BUSY, Inbox
from edge_decoder.bedside.logbook import Logbook
from edge_decoder.bedside.navigation import Navigation
from edge_decoder.bedside.start_button import ButtonWish, StartButton
from edge_decoder.bedside.state import ON_FILES, Activity, StateStore, Work
from edge_decoder.bedside.stop_check import StopCheck
from edge_decoder.bedside.studying import Studying
from edge_decoder.bedside.traces import TracePiece
from edge_decoder.bedside.view import View, view_of
from edge_decoder.causes import Cause, Reason, ReasonError
from edge_decoder.config.keys import Config
from edge_decoder.device_log.entries import START_BUTTON
from edge_decoder.device_log.release import this_release
from edge_decoder.device_log.writing import UNWRITTEN
from edge_decoder.errors import InputError
from firmware_bridge.errors import DeviceError

_TICK_S = 0.05

_log = logging.getLogger(__name__)


class Station:
    """Takes commands from any thread, and works through them in order on a thread of its own."""

    def __init__(
        self,
        config: Config,
        storage: Path,
        emulated: bool = False,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        """`storage` holds the patients. `emulated` only labels pages and reports."""
        device = patient_limits.describe_device(config, emulated)
        if not device.tasks:
            raise InputError(
                "Nothing is there to move: set ergometer.drive, or describe an orthosis."
            )
        self._state, self._clock = StateStore(device), clock
        self.controls = ConsoleControls(config.console.silence_s, clock)
        self.closing = threading.Event()
        self.shutting_down, self.is_practice = False, is_practice(storage)
        self.shut_down_by = ""
        self.turned_s = clock()
        """When it last looked for something to do."""
        self.warnings: list[str] = []
        self.damage: list[str] = []
        """The service sets these two, for the pages to show."""
        self._navigation = Navigation(config, storage, self._state, clock)
        self.patients, self.calendar = self._navigation.patients, self._navigation.calendar
        self.archiving = Archiving(config, self._state, self._navigation, clock)
        self._card = CardWatch(config, storage, self._state, self.calendar, clock)
        self.log = Logbook(storage, self.calendar)
        self.acceptance = standing_of(config, storage, this_release())
        self._stop_check = StopCheck(config, self._state, self.log, clock)
        self._actions = Actions(config, self._state, self._navigation, self.controls, self.log)
        self._left_behind = HandsAndFaults(config, self._state, self.controls, self.log)
        self._studying = Studying(self._state, self._navigation, clock)
        self._button = StartButton(config, self._state)
        self._electrodes = ElectrodeWatch(config, self._state, clock)
        self._inbox = Inbox(self._state, self.controls, self.closing)
        self._work: Work | None = None
        self._look_around()
        self._thread = threading.Thread(target=self._serve, name="station")

    @property
    def busy(self) -> bool:
        return self._inbox.busy

    @property
    def uses_hardware(self) -> bool:
        """Whether a run or a jog has begun, so that a limb may be moving."""
        return self._state.now.activity not in (None, *ON_FILES)

    def view(self) -> View:
        epoch = self.controls.epoch  # first, so that an old screen never bears a newer epoch
        return view_of(self._state.now, epoch, self.warnings, self.damage)

    def traces(self) -> TracePiece | None:
        run = self._state.now.run
        return run.traces.take() if run and run.traces else None

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self.closing.set()
        self.controls.stop()
        self._thread.join()

    def submit(self, command: c.AnyCommand) -> Future[None]:
        """It does not wait. The future ends once the command has been accepted or refused."""
        return self._inbox.submit(command)

    def turn(self, wait_s: float = _TICK_S) -> None:
        """Does the next thing. With nothing to do, it waits up to `wait_s` for a command."""
        self.turned_s = self._clock()
        try:
            self._look_around()
            working = self._work or self._electrodes.measuring
            if not self._obey_next(0.0 if working else wait_s):
                self._go_on()
        except Exception as error:
            self._state.change(notice=_reason_for(error))
            self.closing.wait(wait_s)

    def _serve(self) -> None:
        try:
            while not self.closing.is_set():
                self.turn()
        finally:
            self.closing.set()
            self._free_hardware()
            if self._work:
                self._work.close()

    def _look_around(self) -> None:
        """Brings the state up to date with all that time, or another program, may have changed."""
        self._navigation.refresh()
        self._state.note_damage("log", [UNWRITTEN] if self.log.failed else [])
        if self._card.step():
            self._left_behind.read_latch()
            self._studying.look_again()

    def _obey_next(self, wait_s: float) -> bool:
        if not (asked := self._inbox.take(wait_s)):
            return False
        command, accepted = asked
        if not accepted.set_running_or_notify_cancel():  # whoever asked has given up waiting
            return True
        try:
            if self._work and not isinstance(command, c.Urgent):
                raise InputError(BUSY)
            check_aim(command, self._state.now)
            self._state.change(notice=None)
            self._obey(command, accepted)
        except Exception as error:
            if accepted.done():
                raise
            accepted.set_exception(InputError(_reason_for(error).words))
        else:
            if not accepted.done():
                accepted.set_result(None)
        if isinstance(command, c.Slow) and self._work:
            self._advance(self._work)  # a run begins before any other command is looked at
        return True

    def _obey(self, command: c.AnyCommand, accepted: Future[None]) -> None:
        if not isinstance(command, c.Moving):
            self.controls.outdate()  # what was asked for before may have meant someone else
        if isinstance(command, c.Slow | c.OpenHands | c.ClearFault | c.OpenedByHand):
            self._free_hardware()
        if isinstance(command, c.Archival):
            self._begin(self.archiving.accept(command))
            return
        if isinstance(command, c.Action):
            self._begin(self._actions.accept(command))
            return
        if isinstance(command, c.CheckStopButton):
            self._begin(self._stop_check.accept(command.by))
            return
        match command:
            case c.OpenHands(epoch):
                self._left_behind.refuse_if_faulty()
                controls = self.controls.begin(epoch, at_console=True)
                self._left_behind.open_hands(controls, lambda: accepted.set_result(None))
                self._navigation.course.note_fault("release")
            case c.ClearFault():
                self._left_behind.clear_fault(command.by)
            case c.OpenedByHand(side):
                self._left_behind.note_opened_by_hand(side)
            case c.VerifyBackup(size, sha256, name):
                self.archiving.verify(Content(size, sha256), name)
                self._card.look_soon()
            case c.Enrol() | c.LeaveStudy():
                self._studying.obey(command)
            case c.Unblind() | c.EndStudy():
                self._begin(self._studying.accept(command))
            case c.ShutDown():
                self._shut_down(command.by)
            case c.Go("electrodes") | c.SetParticulars():
                self._navigation.obey(command)
                self._navigation.refresh()
                self._electrodes.begin_afresh()
            case _:
                self._navigation.obey(command)
        self._look_around()

    def _go_on(self) -> None:
        state = self._state.now
        if self._work:
            self._advance(self._work)
            if self._state.now.held:
                self._serve_button()
        elif state.screen == "electrodes" and not state.held:  # measuring would delay a release
            self._button.close()
            self._electrodes.step()
        else:
            self._electrodes.close()
            self._serve_button()

    def _begin(self, work: Work) -> None:
        self.controls.forget_stops()
        self._work = work

    def _advance(self, work: Work) -> None:
        """A stop is raised inside an analysis, which then says what is left undone."""
        try:
            if self._state.now.activity in ON_FILES and self.controls.take_stop():
                work.throw(ReasonError(Reason.of(Cause.JOG_STOPPED)))
            else:
                next(work)
            return
        except StopIteration:
            pass
        except Exception as error:
            self._state.change(notice=_reason_for(error))
        self._become_idle()

    def _become_idle(self) -> None:
        self._work = None
        try:
            self._card.look_soon()
            self._look_around()
        finally:
            self.controls.outdate()
            self._state.change(activity=None, progress=None, run=None)

    def _serve_button(self) -> None:
        wish = self._button.poll(not self._work and self._navigation.button_may_start())
        if wish is ButtonWish.SHUT_DOWN:
            self._shut_down(START_BUTTON)
        elif wish:
            controls = self.controls.begin(self.controls.epoch, at_console=False)
            self._state.change(notice=None)
            self._free_hardware()
            if wish is ButtonWish.OPEN_HANDS:
                self._left_behind.open_hands(controls)
                self._button.beep_if_it_went_wrong()
            else:
                self._state.change(activity=Activity.BY_BUTTON)
                self._begin(self._treat_by_button(controls))

    def _treat_by_button(self, controls: WatchedControls) -> Work:
        try:
            yield from self._actions.check_and_treat(controls)
        except Exception as error:
            self._state.change(notice=_reason_for(error))
        self._button.beep_if_it_went_wrong()

    def _shut_down(self, who: str) -> None:
        self._state.change(screen="off", activity=None, progress=None, run=None)
        self.shutting_down, self.shut_down_by = True, who
        self.closing.set()

    def _free_hardware(self) -> None:
        with contextlib.closing(self._button), contextlib.closing(self._stop_check):
            self._electrodes.close()


def _reason_for(error: Exception) -> Reason:
    if isinstance(error, OSError):
        return Reason.of(Cause.STORAGE_FAILED, str(error.strerror or error))
    if not isinstance(error, InputError | DeviceError):
        _log.error("The station failed.", exc_info=error)
    return Reason.of_error(error, Cause.STATION_FAILED)
