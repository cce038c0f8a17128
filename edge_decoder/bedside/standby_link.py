"""The station's hold on the panel: through the standby between runs, and by beeps during one."""

import time

from edge_decoder import messages as m
from edge_decoder.bedside.live_view import LiveCue
from edge_decoder.causes import Reason
from edge_decoder.config.keys import Config
from edge_decoder.processes.child import Child
from edge_decoder.run.guard_link import GuardLink
from edge_decoder.therapy.protocol import Kind

_RETRY_S = 5.0
_FRESH_S = 1.0  # a press that was made while the station was busy asks for nothing
# Each beep's start within its cue, and its length. Both kinds of instruction sound for 0.5 s.
_CUE_BEEPS_S: dict[str, list[tuple[float, float]]] = {
    Kind.TRY: [(0.0, 0.5)],
    Kind.CUED_REST: [(0.0, 0.15), (0.35, 0.15)],
    Kind.FREE: [(0.0, 0.5)],
    Kind.REST: [(0.0, 0.05)],
}


class StandbyLink:
    """Runs the standby's process whenever it is polled, until `close` frees the pins."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._child: Child | None = None
        self._light, self._due_s = "", 0.0
        self._failure: Reason | None = None

    def poll(self, light: str) -> m.Pressed | None:
        """Shows this pattern on the LED, and gives any new press of the start button."""
        if self._config.panel.start_pin is None or time.monotonic() < self._due_s:
            return None
        if not self._child:
            setup = m.encode(m.Setup(self._config))
            self._child, self._light = Child("edge_decoder.guard.standby", setup), ""
        link, pressed = self._child.link, None
        if light != self._light:
            self._light = light
            link.send(m.encode(m.ShowLight(light)))
        for message in map(m.decode, link.receive()):
            if isinstance(message, m.Failure):
                self._failure = message.reason
            elif isinstance(message, m.Pressed) and time.monotonic() - message.time_s < _FRESH_S:
                pressed = message
        if link.ended:
            self.close()
            self._due_s = time.monotonic() + _RETRY_S
        return pressed

    def take_failure(self) -> Reason | None:
        failure, self._failure = self._failure, None
        return failure

    def beep(self, *lengths_s: float) -> None:
        if not self._child:
            return
        for length_s in lengths_s:
            self._child.link.send(m.encode(m.Beep(length_s)))
            time.sleep(length_s + 0.1)

    def close(self) -> None:
        if self._child:
            self._child.stop(5.0)
        self._child = None


class CueBeeper:
    """Sounds each new cue on the panel's buzzer, for a patient who has no screen."""

    def __init__(self) -> None:
        self._start_s: float | None = None
        self._first_left_s = 0.0
        self._due: list[tuple[float, float]] = []

    def follow(self, cue: LiveCue | None, guard: GuardLink) -> None:
        if cue and cue.start_s != self._start_s:
            # From the first beep, so that two do not run together when the cue is seen late.
            self._first_left_s, self._due = cue.left_s, list(_CUE_BEEPS_S.get(cue.kind, ()))
        if cue and self._due and self._first_left_s - cue.left_s >= self._due[0][0]:
            guard.tell(m.Beep(self._due.pop(0)[1]))
        self._start_s = cue.start_s if cue else None
