"""The LSL streams that tell other programs of a run. Sending to them never waits."""

import atexit
import functools
import math
import socket
import time
from typing import Any

from edge_decoder.config.keys import Config, LslConfig
from edge_decoder.lsl import library
from firmware_bridge.errors import DeviceError

_BUFFER = 100  # in hundreds of samples for each listener, who then loses the oldest
_FAREWELL_S = 0.2


class Outlets:
    """Publishes a run's scores, triggers and cues as LSL streams.

    Times are on the monotonic clock. A stream that the configuration does not list is not sent.
    """

    def __init__(self, config: LslConfig, emulated: bool) -> None:
        self._pylsl = pylsl = library.load()
        self._outlets: dict[str, Any] = {}
        # liblsl can crash when it destroys an outlet whose listener has stalled. So none is
        # destroyed: they close with the process.
        lasting = type("Lasting", (pylsl.StreamOutlet,), {"__del__": lambda _: None})
        for what in dict.fromkeys(config.outlets):
            name = f"{config.name}-{what}"
            labels = ["score", "trigger"] if what == "scores" else [what]
            kind, form = ("Scores", "float32") if what == "scores" else ("Markers", "string")
            # With an ID that stays the same, listeners find it again after a restart.
            source_id = f"{name}@{socket.gethostname()}"
            info = pylsl.StreamInfo(name, kind, len(labels), pylsl.IRREGULAR_RATE, form, source_id)
            info.set_channel_labels(labels)
            info.desc().append_child_value("emulated", str(emulated).lower())
            try:
                self._outlets[what] = lasting(info, max_buffered=_BUFFER)
            except RuntimeError as error:
                raise DeviceError(
                    f"Cannot open the LSL outlet {name}. Check the network and lsl_api.cfg, or "
                    "remove lsl.outlets."
                ) from error

    def score(self, score: float | None, trigger: bool, time_s: float) -> None:
        self._push("scores", [math.nan if score is None else score, float(trigger)], time_s)

    def trigger(self, text: str, time_s: float) -> None:
        self._push("triggers", [text], time_s)

    def cue(self, text: str, time_s: float) -> None:
        self._push("cues", [text], time_s)

    def linger(self) -> None:
        """Give listeners a moment to receive the last "off", since liblsl cannot flush."""
        if any(outlet.have_consumers() for outlet in self._outlets.values()):
            time.sleep(_FAREWELL_S)

    def _push(self, what: str, sample: list[float] | list[str], time_s: float) -> None:
        if outlet := self._outlets.get(what):
            outlet.push_sample(sample, time_s + self._pylsl.local_clock() - time.monotonic())


def open_outlets(config: Config) -> Outlets | None:
    """Return the configured outlets, if there are any.

    They last as long as the process, so that listeners stay connected from run to run.
    """
    return _opened(config.lsl, config.gpio.is_emulated) if config.lsl.outlets else None


@functools.cache
def _opened(config: LslConfig, emulated: bool) -> Outlets:
    outlets = Outlets(config, emulated)
    atexit.register(outlets.linger)
    return outlets
