"""Feeds systemd's watchdog and the Pi's, but only while loop and guard both make progress."""

import contextlib
import math
import os
import socket
from collections.abc import Mapping

from firmware_bridge.buses.watchdog import HardwareWatchdog

_FEED_EVERY_S = 0.1


class Watchdogs:
    """Tells systemd and the hardware watchdog that the program is alive."""

    def __init__(self, environment: Mapping[str, str], hardware: HardwareWatchdog | None) -> None:
        address = environment.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        ours = environment.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self._watched = ours and "WATCHDOG_USEC" in environment
        self._hardware = hardware
        self._progress = (0, 0)
        self._fed_s = -math.inf

    @property
    def supervised(self) -> bool:
        """Whether systemd is waiting to hear of readiness."""
        return bool(self._address)

    def status(self, text: str) -> None:
        self._notify(f"STATUS={text}")

    def ready(self) -> None:
        self._notify("READY=1")

    def feed(self, loop_progress: int, guard_progress: int, now_s: float) -> None:
        """Feed them only if both counts have grown since the last feeding."""
        both = loop_progress > self._progress[0] and guard_progress > self._progress[1]
        if not both or now_s - self._fed_s < _FEED_EVERY_S:
            return
        self._progress = (loop_progress, guard_progress)
        self.alive(now_s)

    def alive(self, now_s: float) -> None:
        """Feed them for a caller that has made sure of progress itself."""
        if now_s - self._fed_s < _FEED_EVERY_S:
            return
        self._fed_s = now_s
        if self._watched:
            self._notify("WATCHDOG=1")
        if self._hardware:
            self._hardware.feed()

    def close(self, outputs_off: bool) -> None:
        """If the outputs are in doubt the Pi is left to reboot, which releases every pin."""
        self._notify("STOPPING=1")
        if self._hardware and outputs_off:
            self._hardware.close()

    def _notify(self, message: str) -> None:
        if not self._address:
            return
        # If systemd does not hear this, its own time-out is the report.
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as out:
            out.sendto(message.encode(), socket.MSG_DONTWAIT, self._address)
