"""The station's hold on the panel, while nothing runs."""

import time

from edge_decoder import messages as m
from edge_decoder.config.keys import Config
from edge_decoder.processes.child import Child

_RETRY_S = 5.0
_FRESH_S = 1.0  # a press that was made while the station was busy asks for nothing


class Standby:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._child: Child | None = None
        self._light, self._due_s = "", 0.0
        self.failure = ""

    def poll(self, light: str) -> m.Pressed | None:
        """Takes the pins, if it has not got them."""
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
                self.failure = message.cause
            elif isinstance(message, m.Pressed) and time.monotonic() - message.time_s < _FRESH_S:
                pressed = message
        if link.ended:
            self.close()
            self._due_s = time.monotonic() + _RETRY_S
        return pressed

    def beep(self, *lengths_s: float) -> None:
        for length_s in lengths_s if self._child else ():
            assert self._child
            self._child.link.send(m.encode(m.Beep(length_s)))
            time.sleep(length_s + 0.1)

    def close(self) -> None:
        if self._child:
            self._child.stop(5.0)
        self._child = None
