"""One run of the product's processes, into which the fault matrix can inject its faults."""

import contextlib
import shutil
import signal
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import msgspec
import psutil

from edge_decoder.acceptance.station import RECORDING_NAME, TrialNews, TrialOrder, TrialSetup
from edge_decoder.causes import Cause, Reason
from edge_decoder.config.keys import Config
from edge_decoder.messages import Status
from edge_decoder.processes.child import Child
from edge_decoder.processes.link import wait
from edge_decoder.rig.errors import RigError
from edge_decoder.rig.subject import saboteur_environment
from edge_decoder.run.loop_link import LoopLink
from edge_decoder.safety.guard import State
from edge_decoder.simulation.rig import Rig

_POLL_S = 0.005
_PATIENCE_S = 15.0
_ACTUATOR = "edge_decoder.plugins.actuator_process"


class AcceptanceStopped(Exception):
    """Says that a person, a signal or `safe-off` has ended the acceptance."""


class Trial:
    """Starts a station with its guard and loop, moves one limb, and keeps all that they say."""

    def __init__(
        self,
        config: Config,
        limb: str,
        tend: Callable[[], None],
        loop_module: str = LoopLink.module,
        rig: Rig | None = None,
    ) -> None:
        """`tend` is called during every wait, and raises if the acceptance is to stop."""
        self.config, self.limb, self._tend, self._rig = config, limb, tend, rig
        self.folder = Path(
            tempfile.mkdtemp(prefix="edge-decoder-", dir=rig.folder if rig else None)
        )
        self.recording = self.folder / RECORDING_NAME
        self.statuses: list[Status] = []
        self.pauses: list[tuple[float, str]] = []
        """The words of each pause that was heard of, after its time."""
        self.sampled_s = 0.0
        self.ending: Reason | None = None
        self.broken = False
        """Whether a fault has been injected that is not known to be mended."""
        self._table = "ergometer" if limb == "feet" else f"{limb}_orthosis"
        environment = saboteur_environment(self.folder)
        setup = TrialSetup(config, limb, str(self.folder), loop_module, environment)
        self._station = Child(f"{__package__}.station", msgspec.msgpack.encode(setup))
        self._processes = {"station": psutil.Process(self._station.process.pid)}

    @property
    def rig(self) -> Rig:
        if self._rig is None:
            raise RigError("This fault needs the emulated rig.")
        return self._rig

    @property
    def over(self) -> bool:
        """Whether the run has ended, and its latch is settled."""
        if self.ending:
            return True
        return self._station.link.ended and not _alive(self._processes.get("guard"))

    @property
    def guard_done(self) -> bool:
        return bool(self.statuses) and self.statuses[-1].state in (State.ENDED, State.FAULT)

    @property
    def ready(self) -> bool:
        """Whether the guard is armed, and not paused."""
        latest = self.statuses[-1] if self.statuses else None
        return bool(latest and latest.state is State.ARMED and not (latest.pause or self.over))

    @property
    def moving(self) -> bool:
        return self.ready and self.moves(self.statuses[-1])

    def moves(self, status: Status) -> bool:
        return self._table in status.outputs_on

    def first_off(self, since_s: float) -> Status | None:
        """Gives the guard's first report, after that time, in which the limb's output is off."""
        return next((s for s in self.statuses if s.time_s > since_s and not self.moves(s)), None)

    def stroke_is_over(self, at_s: float) -> bool:
        """Says whether an H-bridge had stopped by then, at its goal. A servo goes on holding."""
        orthosis = self.config.orthoses().get(self.limb)
        if not orthosis or orthosis.takes_positions:
            return False
        hands = [status.hands[self.limb] for status in self.statuses if status.time_s <= at_s]
        return abs(hands[-1].position - orthosis.rest) >= orthosis.stroke.length - 0.01

    def cue(self) -> None:
        """Begins one movement."""
        self._station.link.send(TrialOrder.MOVE.encode())

    def relax(self) -> float:
        """Ends the cue, so that the limb comes to rest in the usual way."""
        now_s = time.monotonic()
        self._station.link.send(TrialOrder.RELAX.encode())
        return now_s

    def pid(self, role: str) -> int:
        return self._process(role).pid

    def signal(self, role: str, number: signal.Signals) -> float:
        process, now_s = self._process(role), time.monotonic()
        try:
            process.send_signal(number)
        except psutil.NoSuchProcess as error:
            raise RigError(f"The {role} had already ended.") from error
        return now_s

    def sabotage(self, role: str, how: str) -> float:
        order = self.folder / "sabotage"
        order.write_text(how)
        done = order.with_suffix(f".{self.pid(role)}")
        now_s = self.signal(role, signal.SIGUSR1)
        self.wait_until(done.exists, "answer from the saboteur")
        return now_s

    def came(self, condition: Callable[[], object], within_s: float) -> bool:
        """Waits for the condition, and says whether it came in time."""
        deadline_s = time.monotonic() + within_s
        while True:
            late = time.monotonic() > deadline_s
            self._hear()
            self._tend()
            if self.ending and self.ending.cause is Cause.SAFE_OFF:
                raise AcceptanceStopped(self.ending.words)
            if (met := bool(condition())) or late:
                return met
            if self._station.link.ended:
                time.sleep(_POLL_S)
            else:
                wait([self._station.link], _POLL_S)

    def wait_until(self, condition: Callable[[], object], what: str) -> None:
        if not self.came(condition, _PATIENCE_S):
            raise RigError(f"No {what} came within {_PATIENCE_S:g} s.")

    def watch(self, seconds: float) -> None:
        self.came(bool, seconds)

    def close(self) -> None:
        """Stops the run, thaws whatever is frozen, and leaves none of its processes behind."""
        self._station.link.send(TrialOrder.STOP.encode())
        processes = list(self._processes.values())
        for process in list(processes):
            with contextlib.suppress(psutil.NoSuchProcess):
                processes += process.children(recursive=True)
        for process in processes:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.resume()
        self._station.stop(_PATIENCE_S + self.config.actuator.start_s)
        deadline_s = time.monotonic() + 2.0  # with its station killed, a guard ends by itself
        while _alive(self._processes.get("guard")) and time.monotonic() < deadline_s:
            time.sleep(_POLL_S)
        for process in processes:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        shutil.rmtree(self.folder, ignore_errors=True)

    def _process(self, role: str) -> psutil.Process:
        if role == "actuator" and role not in self._processes:
            with contextlib.suppress(psutil.NoSuchProcess):
                for process in self._process("guard").children():
                    if _ACTUATOR in process.cmdline():
                        self._processes[role] = process
        if role not in self._processes:
            raise RigError(f"The {role} is not running.")
        return self._processes[role]

    def _hear(self) -> None:
        link = self._station.link
        while wait([link], 0.0):
            for data in link.receive():
                self._take(msgspec.msgpack.decode(data, type=TrialNews))

    def _take(self, news: TrialNews) -> None:
        self.statuses += news.statuses
        self.sampled_s, self.ending = news.sampled_s, news.ending
        self.pauses += [(each.time_s, each.pause.words) for each in news.statuses if each.pause]
        if news.pause and self.statuses:  # it names the electrode, which the guard cannot
            self.pauses.append((self.statuses[-1].time_s, news.pause.words))
        for role in news.pids.keys() - self._processes.keys():
            with contextlib.suppress(psutil.NoSuchProcess):
                self._processes[role] = psutil.Process(news.pids[role])


def _alive(process: psutil.Process | None) -> bool:
    try:
        return bool(process and process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False
