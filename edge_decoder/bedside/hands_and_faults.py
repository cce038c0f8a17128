"""What a run leaves behind: a latched fault, and hands that are held. Both are undone here."""

import contextlib
from collections.abc import Callable

from edge_decoder.bedside.controls import ConsoleControls, WatchedControls
from edge_decoder.bedside.logbook import Logbook
from edge_decoder.bedside.state import Activity, StateStore
from edge_decoder.causes import SPASM_STOPS, Cause, Reason
from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError
from edge_decoder.run import jog
from edge_decoder.run.run import carry_out
from edge_decoder.run.specification import Ending, EndKind
from edge_decoder.safety.hands_between_runs import held_hands, rests_to_move
from edge_decoder.safety.latch import Latch, guard_is_armed, peek_latch
from firmware_bridge.errors import DeviceError


class HandsAndFaults:
    """Keeps the state true to the latch. Call it only while the hardware is free."""

    def __init__(
        self,
        config: Config,
        state: StateStore,
        controls: ConsoleControls,
        log: Logbook | None = None,
    ) -> None:
        self._config, self._state, self._controls = config, state, controls
        self._log = log or Logbook(config.storage.path)

    def read_latch(self) -> None:
        """Brings the fault and the held hands up to date with what the guard has stored."""
        if guard_is_armed(self._config.storage.path):  # it is a terminal's, and has not ended
            return
        stored, rests = peek_latch(self._config.storage.path), {}
        for side, orthosis in self._config.orthoses().items():
            rest = stored.rest(side)
            rests[side] = None if rest is None else round(rest / orthosis.range, 6)
        self._state.change(fault=stored.fault, held=held_hands(self._config, stored), rests=rests)

    def clear_fault(self, who: str) -> None:
        with self._latch() as latch:
            fault = latch.read()
            latch.write(None)
        if fault:
            self._log.note_cleared(fault, who)
        self.read_latch()

    def note_opened_by_hand(self, side: str) -> None:
        with self._latch() as latch:
            latch.note_opened_by_hand(side)
        self.read_latch()

    def refuse_if_faulty(self) -> None:
        if self._state.now.fault:
            raise InputError("Clear the fault first.")

    def refuse_if_faulty_or_held(self) -> None:
        self.refuse_if_faulty()
        state = self._state.now
        if any(map(state.rests.get, state.held)):
            raise InputError("Bring the hand to rest first.")
        if state.held:
            raise InputError("Open the hand first.")

    def refuse_other_rests(self, fitted: Config) -> None:
        """`fitted` has the limits of the patient who is about to be moved."""
        for side in rests_to_move(fitted, peek_latch(self._config.storage.path)):
            raise InputError(
                f"The {side} orthosis is not at this patient's resting position. Take the hand out "
                "of it, and move it there on the screen for limits."
            )

    def take_ending(self, ending: Ending, if_stopped: Cause) -> None:
        """Gives notice of an ending, unless the screen has a banner of its own for it."""
        self._controls.take_stop()  # it was meant for the run, and not for the work after it
        notice, fault = None, ending.fault
        if ending.kind is EndKind.STOP:
            notice = ending.reason if ending.reason.cause in SPASM_STOPS else Reason.of(if_stopped)
        elif fault and fault.cause is Cause.HAND_HELD:
            # Only the guard reads a limit switch, so its refusal must be remembered.
            with self._latch() as latch:
                latch.note_held(fault.detail)
        elif not (ending.latched and ending.outputs_off):
            notice = fault
        self._state.change(notice=notice)
        self.read_latch()

    def open_hands(self, controls: WatchedControls, begun: Callable[[], object] = bool) -> None:
        """Opens every held hand whose position is known. Any analysis goes on meanwhile.

        `begun` is called once the screen says so.
        """
        before = self._state.now
        if not (sides := [side for side, known in before.held.items() if known]):
            return
        self._state.change(activity=Activity.OPENING_HAND, progress=None)
        try:
            begun()
            release = jog.for_release(self._config, sides)
            watch = self._log.watch_jog(release.config)
            ending = carry_out(release, controls, watch.observe)
            watch.note(ending, self._log)
            self.take_ending(ending, if_stopped=Cause.JOG_STOPPED)
        except (InputError, DeviceError) as error:
            self._state.change(notice=Reason.of_error(error, Cause.STATION_FAILED))
        finally:
            self._controls.outdate()
            self._state.change(activity=before.activity, progress=before.progress)

    def open_hands_after_finish(self, ending: Ending) -> None:
        """Finish promises open hands, also where a pause or a bad signal has left one closed."""
        in_order = not ending.fault and ending.reason.cause is not Cause.SAFE_OFF
        if in_order and self._state.now.held and self._controls.may_open_after_finish():
            self.open_hands(self._controls.run)

    def _latch(self) -> contextlib.closing[Latch]:
        return contextlib.closing(Latch(self._config.storage.path))
