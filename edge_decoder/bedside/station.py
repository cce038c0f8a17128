"""The bedside's one worker: it obeys commands and the panel, and does one thing at a time."""

import contextlib
import logging
import queue
import threading
import time
from collections.abc import Callable, Generator
from concurrent.futures import Future
from pathlib import Path

from edge_decoder.bedside import commands as c
from edge_decoder.bedside import electrodes, patient_limits
from edge_decoder.bedside.actions import STOPPED, Work
from edge_decoder.bedside.controls import BY_HAND, Controls, first_epoch
from edge_decoder.bedside.navigation import Desk
from edge_decoder.bedside.standby_link import Standby
from edge_decoder.bedside.traces import Piece
from edge_decoder.bedside.view import View
from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError
from firmware_bridge.errors import DeviceError

_TICK_S, _RETRY_S = 0.05, 3.0
_BUSY = "The device is busy. Wait, or press Stop."
_REFUSAL_S, _GOODBYE_S = (0.1,) * 4, (1.0,)

_log = logging.getLogger(__name__)


class Station:
    def __init__(self, config: Config, storage: Path, emulated: bool = False) -> None:
        """`storage` holds the patients. `emulated` only labels pages and reports."""
        self._config = config
        self.view = view = View(patient_limits.describe_device(config, emulated), first_epoch())
        if not view.device.tasks:
            raise InputError(
                "Nothing is there to move: set ergometer.drive, or describe an orthosis."
            )
        self.controls = Controls(view, config.console.silence_s)
        self.closing = threading.Event()
        self.shutting_down = False
        self.turned_s = time.monotonic()
        self.desk = Desk(config, storage, view)
        self._work = Work(config, self.desk, self.controls, self.closing)
        self._standby = Standby(config)
        self._survey: Generator[None, None, None] | None = None
        self._survey_due_s = 0.0
        self._inbox: queue.SimpleQueue[tuple[c.Command, Future[None]]] = queue.SimpleQueue()
        self._work.inspect()
        self._thread = threading.Thread(target=self._serve, name="station")

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self.closing.set()
        self.controls.stop()
        self._thread.join()

    def traces(self) -> Piece | None:
        run = self._work.run
        return run.traces.take() if run and run.traces else None

    def submit(self, command: c.Command) -> Future[None]:
        """It does not wait. The future ends once the command has been accepted or refused."""
        future: Future[None] = Future()
        if isinstance(command, c.Moving):
            self.controls.check_age(command.seen_s)
        if self.view.live and isinstance(command, c.Steering):
            self._steer(command)
            future.set_result(None)
        elif self.view.busy or self.closing.is_set():
            raise InputError(_BUSY)
        else:
            self._inbox.put((command, future))
        return future

    def _steer(self, command: c.Steering) -> None:
        controls = self.controls
        match command:
            case c.Pause():
                controls.pause(BY_HAND)
            case c.Resume(epoch):
                controls.resume(epoch)
            case c.OpenHands(epoch):
                controls.claim(epoch)
                controls.reins.release = True
            case c.Finish():
                controls.reins.finish = True
            case c.SetSensitivity(level):
                controls.reins.sensitivity = level

    def _serve(self) -> None:
        try:
            while not self.closing.is_set():
                try:
                    self._turn()
                except Exception as error:
                    self.view.notice = _in_words(error)
                    self.closing.wait(_TICK_S)
        finally:
            self.closing.set()
            self._free_hardware()

    def _turn(self) -> None:
        self.turned_s = time.monotonic()
        self.desk.refresh()
        try:
            command, future = self._inbox.get(timeout=0 if self._survey else _TICK_S)
        except queue.Empty:
            if self.view.screen == "electrodes":
                self._measure()
            else:
                self._end_survey()
                self._mind_panel()
            return
        if not future.set_running_or_notify_cancel():
            return
        try:
            slow = self._obey(command)
            self.desk.refresh()
        except Exception as error:
            future.set_exception(InputError(_in_words(error)))
            return
        future.set_result(None)
        if slow:
            self._occupy(slow)

    def _obey(self, command: c.Command) -> Callable[[], object] | None:
        """Gives what is left to do, if that takes long."""
        self.view.notice = ""
        work = self._work
        if not isinstance(command, c.Moving):
            self.controls.outdate()  # what was asked for before may have meant someone else
        match command:
            case c.ShutDown():
                self._shut_down()
            case c.ClearFault() | c.OpenedByHand():
                self._free_hardware()
                work.mend(command)
            case c.TryOut() | c.Start() | c.OpenHands() | c.ShowReport():
                return work.accept(command)
            case c.Go("electrodes"):
                self.desk.obey(command)
                self._end_survey()
                self.view.electrodes = electrodes.unmeasured(self._config)
            case _:
                self.desk.obey(command)
        return None

    def _occupy(self, slow: Callable[[], object]) -> None:
        view = self.view
        try:
            self._refuse_waiting()
            self._free_hardware()
            slow()
        except Exception as error:
            view.notice = _in_words(error)
        finally:
            self._refuse_waiting()
            try:
                self._work.inspect()
                self.desk.refresh()
            finally:
                self.controls.outdate()
                view.busy, view.progress, view.live = "", None, None

    def _refuse_waiting(self) -> None:
        """What was asked before it was known to be busy."""
        while not self._inbox.empty():
            _, future = self._inbox.get()
            if future.set_running_or_notify_cancel():
                future.set_exception(InputError(_BUSY))

    def _measure(self) -> None:
        view = self.view
        if time.monotonic() < self._survey_due_s:
            return
        if not self._survey:
            self._standby.close()
            self._survey = electrodes.survey(self._config, view.electrodes)
        try:
            next(self._survey)
            view.notice = ""
        except Exception as error:
            self._survey, self._survey_due_s = None, time.monotonic() + _RETRY_S
            view.notice, view.electrodes = _in_words(error), electrodes.unmeasured(self._config)

    def _mind_panel(self) -> None:
        view, standby = self.view, self._standby
        ready = self.desk.button_may_start()
        light = "trouble" if view.fault or view.held else "ready" if ready else "nobody"
        pressed = standby.poll(light)
        view.notice, standby.failure = view.notice or standby.failure, ""
        if pressed and pressed.held:
            standby.beep(*_GOODBYE_S)
            self._shut_down()
        elif pressed and not view.fault and (all(view.held.values()) if view.held else ready):
            view.notice = ""
            self._occupy(self._work.by_button())
            refused = view.screen == "verdict" and view.verdict and not view.verdict.good
            if refused or view.notice not in ("", STOPPED):
                standby.poll("trouble")
                standby.beep(*_REFUSAL_S)
        elif pressed:
            standby.beep(*_REFUSAL_S)

    def _shut_down(self) -> None:
        self.view.screen, self.shutting_down = "off", True
        self.closing.set()

    def _end_survey(self) -> None:
        if survey := self._survey:
            self._survey = None
            survey.close()

    def _free_hardware(self) -> None:
        with contextlib.closing(self._standby):
            self._end_survey()


def _in_words(error: Exception) -> str:
    if isinstance(error, InputError | DeviceError):
        return str(error)
    if isinstance(error, OSError):
        return (
            f"The storage failed: {error.strerror or error}. Free some space, or call an engineer."
        )
    _log.error("The station failed.", exc_info=error)
    return f"The station failed: {error!r}. Restart the device."
