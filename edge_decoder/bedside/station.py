"""The bedside's one worker: it obeys commands and the panel, and does one thing at a time."""

import contextlib
import logging
import queue
import threading
import time
from collections.abc import Generator
from concurrent.futures import Future
from pathlib import Path

from edge_decoder.bedside import commands as c
from edge_decoder.bedside import electrodes, patient_limits
from edge_decoder.bedside.actions import Actions
from edge_decoder.bedside.controls import ConsoleControls
from edge_decoder.bedside.navigation import Navigation
from edge_decoder.bedside.standby_link import StandbyLink
from edge_decoder.bedside.state import Activity, Electrode, StateStore
from edge_decoder.bedside.traces import TracePiece
from edge_decoder.bedside.view import View, view_of
from edge_decoder.causes import Cause, Reason
from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError
from firmware_bridge.errors import DeviceError

_TICK_S, _RETRY_S = 0.05, 3.0
_BUSY = "The device is busy. Wait, or press Stop."
_REFUSAL_BEEPS_S, _GOODBYE_BEEPS_S = (0.1,) * 4, (1.0,)

_log = logging.getLogger(__name__)


class Station:
    """Takes commands from any thread, and works through them in order on a thread of its own."""

    def __init__(self, config: Config, storage: Path, emulated: bool = False) -> None:
        """`storage` holds the patients. `emulated` only labels pages and reports."""
        device = patient_limits.describe_device(config, emulated)
        if not device.tasks:
            raise InputError(
                "Nothing is there to move: set ergometer.drive, or describe an orthosis."
            )
        self._config, self._state = config, StateStore(device)
        self.controls = ConsoleControls(config.console.silence_s)
        self.closing = threading.Event()
        self.shutting_down = False
        self.turned_s = time.monotonic()
        """When it last looked for something to do."""
        self.warnings: list[str] = []
        """The service sets these, for the pages to show."""
        self._navigation = Navigation(config, storage, self._state)
        self.patients = self._navigation.patients
        self._actions = Actions(config, self._state, self._navigation, self.controls, self.closing)
        self._standby = StandbyLink(config)
        self._survey: Generator[list[Electrode], None, None] | None = None
        self._survey_due_s = 0.0
        self._inbox: queue.SimpleQueue[tuple[c.Command, Future[None]]] = queue.SimpleQueue()
        self._slow_command_waits = False
        self._actions.read_latch()
        self._thread = threading.Thread(target=self._serve, name="station")

    @property
    def busy(self) -> bool:
        return self._slow_command_waits or self._state.now.activity is not None

    def view(self) -> View:
        epoch = self.controls.epoch  # first, so that an old screen never bears a newer epoch
        return view_of(self._state.now, epoch, self.warnings)

    def traces(self) -> TracePiece | None:
        run = self._state.now.run
        return run.traces.take() if run and run.traces else None

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self.closing.set()
        self.controls.stop()
        self._thread.join()

    def submit(self, command: c.Command) -> Future[None]:
        """It does not wait. The future ends once the command has been accepted or refused."""
        future: Future[None] = Future()
        if isinstance(command, c.Moving):
            self.controls.check_age(command.seen_s)
        if self._state.now.run and isinstance(command, c.Steering):
            self._steer(command)
            future.set_result(None)
        elif self.busy or self.closing.is_set():
            raise InputError(_BUSY)
        else:
            self._slow_command_waits = isinstance(command, c.Slow)
            self._inbox.put((command, future))
        return future

    def _steer(self, command: c.Steering) -> None:
        controls = self.controls
        match command:
            case c.Pause():
                controls.pause(Cause.PAUSED)
            case c.Resume(epoch):
                controls.resume(epoch)
            case c.OpenHands(epoch):
                controls.claim(epoch)
                controls.run.release = True
            case c.Finish():
                controls.run.finish = Cause.FINISHED
            case c.SetSensitivity(level):
                controls.run.sensitivity = level

    def _serve(self) -> None:
        try:
            while not self.closing.is_set():
                try:
                    self._turn()
                except Exception as error:
                    self._state.change(notice=_reason_for(error))
                    self.closing.wait(_TICK_S)
        finally:
            self.closing.set()
            self._free_hardware()

    def _turn(self) -> None:
        self.turned_s = time.monotonic()
        self._navigation.refresh()
        try:
            command, future = self._inbox.get(timeout=0 if self._survey else _TICK_S)
        except queue.Empty:
            if self._state.now.screen == "electrodes":
                self._measure_electrodes()
            else:
                self._end_survey()
                self._serve_panel()
            return
        if not future.set_running_or_notify_cancel():  # whoever asked has given up waiting
            if isinstance(command, c.Slow):
                self._slow_command_waits = False
            return
        self._state.change(notice=None)
        if not isinstance(command, c.Moving):
            self.controls.outdate()  # what was asked for before may have meant someone else
        if isinstance(command, c.Slow):
            self._obey_slowly(command, future)
            return
        try:
            self._obey(command)
            self._navigation.refresh()
        except Exception as error:
            future.set_exception(InputError(_reason_for(error).words))
        else:
            future.set_result(None)

    def _obey(self, command: c.Command) -> None:
        match command:
            case c.ClearFault():
                self._free_hardware()
                self._actions.clear_fault()
            case c.OpenedByHand(side):
                self._free_hardware()
                self._actions.note_opened_by_hand(side)
            case c.ShutDown():
                self._shut_down()
            case c.Go("electrodes"):
                self._navigation.obey(command)
                self._end_survey()
                self._state.change(electrodes=electrodes.unmeasured(self._config))
            case _:
                self._navigation.obey(command)

    def _obey_slowly(self, command: c.Slow, accepted: Future[None]) -> None:
        try:
            self._free_hardware()
            self._actions.obey(command, accepted)
        except Exception as error:
            if not accepted.done():
                self._slow_command_waits = False
                accepted.set_exception(InputError(_reason_for(error).words))
                return
            self._state.change(notice=_reason_for(error))
        self._become_idle()

    def _become_idle(self) -> None:
        self._refuse_waiting()
        try:
            self._actions.read_latch()
            self._navigation.refresh()
        finally:
            self.controls.outdate()
            self._slow_command_waits = False
            self._state.change(activity=None, progress=None, run=None)

    def _refuse_waiting(self) -> None:
        """Refuses what was asked just before the start button made the station busy."""
        while not self._inbox.empty():
            _, future = self._inbox.get()
            if future.set_running_or_notify_cancel():
                future.set_exception(InputError(_BUSY))

    def _measure_electrodes(self) -> None:
        if time.monotonic() < self._survey_due_s:
            return
        if not self._survey:
            self._standby.close()
            self._survey = electrodes.survey(self._config)
        try:
            self._state.change(electrodes=next(self._survey), notice=None)
        except Exception as error:
            self._survey, self._survey_due_s = None, time.monotonic() + _RETRY_S
            unmeasured = electrodes.unmeasured(self._config)
            self._state.change(electrodes=unmeasured, notice=_reason_for(error))

    def _serve_panel(self) -> None:
        state, standby = self._state.now, self._standby
        ready = self._navigation.button_may_start()
        light = "trouble" if state.fault or state.held else "ready" if ready else "nobody"
        pressed = standby.poll(light)
        if failure := standby.take_failure():
            self._state.change(notice=state.notice or failure)
        if pressed and pressed.held:
            standby.beep(*_GOODBYE_BEEPS_S)
            self._shut_down()
        elif pressed and not state.fault and (all(state.held.values()) if state.held else ready):
            self._start_by_button()
        elif pressed:
            standby.beep(*_REFUSAL_BEEPS_S)

    def _start_by_button(self) -> None:
        controls = self.controls.begin(self.controls.epoch, at_console=False)
        self._state.change(notice=None, activity=Activity.BY_BUTTON)
        try:
            self._refuse_waiting()
            self._free_hardware()
            self._actions.obey_button(controls)
        except Exception as error:
            self._state.change(notice=_reason_for(error))
        self._become_idle()
        state = self._state.now
        refused = state.screen == "verdict" and state.verdict and not state.verdict.good
        if refused or (state.notice and state.notice.cause is not Cause.RUN_STOPPED):
            self._standby.poll("trouble")
            self._standby.beep(*_REFUSAL_BEEPS_S)

    def _shut_down(self) -> None:
        self._state.change(screen="off")
        self.shutting_down = True
        self.closing.set()

    def _end_survey(self) -> None:
        if survey := self._survey:
            self._survey = None
            survey.close()

    def _free_hardware(self) -> None:
        with contextlib.closing(self._standby):
            self._end_survey()


def _reason_for(error: Exception) -> Reason:
    if isinstance(error, OSError):
        return Reason.of(Cause.STORAGE_FAILED, str(error.strerror or error))
    if not isinstance(error, InputError | DeviceError):
        _log.error("The station failed.", exc_info=error)
    return Reason.of_error(error, Cause.STATION_FAILED)
