"""One of the product's commands in real processes, which the rig can signal and sabotage."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

import psutil

from edge_decoder.rig.errors import RigError

COMMAND = [sys.executable, "-m", "edge_decoder"]
PATIENCE_S = 90.0

Argument = str | Path

_MODULES = {
    "guard": "edge_decoder.guard.process",
    "loop": "edge_decoder.loop.process",
    "actuator": "edge_decoder.plugins.actuator_process",
}


def run(*arguments: Argument, cwd: Path | None = None) -> subprocess.CompletedProcess[str]:
    """Run one command to its end, with no saboteur."""
    return subprocess.run(
        [*COMMAND, *arguments], capture_output=True, text=True, timeout=3 * PATIENCE_S, cwd=cwd
    )


class StationProcesses:
    """Starts a station, reads what it says, and finds its children."""

    def __init__(self, arguments: Sequence[Argument], environment: Mapping[str, str]) -> None:
        self.station = subprocess.Popen(
            [*COMMAND, *arguments],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=environment,
        )
        assert self.station.stdout
        self._pipe, self._said = self.station.stdout, b""
        os.set_blocking(self._pipe.fileno(), False)
        self._by_role = {"station": psutil.Process(self.station.pid)}

    @property
    def output(self) -> str:
        if not self._pipe.closed:
            self._said += self._pipe.read() or b""
        return self._said.decode(errors="replace")

    @property
    def any_alive(self) -> bool:
        return any(map(_alive, self._by_role.values()))

    def find_children(self) -> set[str]:
        """Returns the roles of the processes that `signal` can reach from now on."""
        for process in self._by_role["station"].children(recursive=True):
            with contextlib.suppress(psutil.NoSuchProcess):
                words = process.cmdline()
                self._by_role |= {r: process for r, name in _MODULES.items() if name in words}
        return set(self._by_role)

    def pid(self, role: str) -> int:
        return self._find(role).pid

    def signal(self, role: str, number: signal.Signals) -> float:
        process = self._find(role)
        now_s = time.monotonic()
        process.send_signal(number)
        return now_s

    def release(self) -> None:
        """Read what is left, and close the pipe."""
        if not self._pipe.closed:
            self._said += self._pipe.read() or b""
            self._pipe.close()

    def kill(self) -> None:
        doomed = list(self._by_role.values())
        for process in self._by_role.values():
            with contextlib.suppress(psutil.NoSuchProcess):
                doomed += process.children(recursive=True)
        for process in doomed:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        self.station.wait()
        self.release()

    def _find(self, role: str) -> psutil.Process:
        if role not in self._by_role and role not in self.find_children():
            raise RigError(f"This run has no {role}, but only: {', '.join(self._by_role)}.")
        return self._by_role[role]


def _alive(process: psutil.Process) -> bool:
    try:
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False
