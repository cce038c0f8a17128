"""When `serve` may tell systemd that it is ready, and that it is alive."""

import subprocess
import sys
import threading

from edge_decoder.bedside.view import View
from edge_decoder.errors import InputError

_FRESH_S = 1.0
_LONGEST_TURN_S = 60.0  # nothing is armed then, and an amplifier or a card may be slow
_LONGEST_WORK_S = 3600.0  # a test movement or a release, which the guard ends by itself


def warm_up(ended: threading.Event) -> None:
    """A power cut can damage numba's cache, so a failure is tried once more with an empty one."""
    for options in ([], ["--afresh"]):
        command = [sys.executable, "-P", "-m", "edge_decoder.service.warm_up", *options]
        with subprocess.Popen(command, stdin=subprocess.DEVNULL) as process:
            while process.poll() is None:
                if ended.wait(0.1):
                    process.kill()
        if ended.is_set() or process.returncode == 0:
            return
    raise InputError("The decoder's kernels do not run. Install this release again.")


class ProgressWatch:
    """Judges the station by what it shows, so that no watchdog is fed on its behalf."""

    def __init__(self, now_s: float) -> None:
        self._sign_s = now_s

    def progresses(self, view: View, turned_s: float, now_s: float) -> bool:
        """`turned_s` is when the station last looked for something to do."""
        live = view.live
        self._sign_s = max(self._sign_s, turned_s, live.updated_s if live else 0.0)
        if live and live.phase in ("waiting", "running"):
            return now_s - min(live.loop_s, live.guard_s) < _FRESH_S
        working = view.busy and not live
        return now_s - self._sign_s < (_LONGEST_WORK_S if working else _LONGEST_TURN_S)
