"""The shipped `edge-decoder run`, in real processes, wired to the rig."""

import json
import signal
import subprocess
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from edge_decoder.config.file import Tables
from edge_decoder.config.keys import Config
from edge_decoder.patients.protocols import SHIPPED, find_protocol
from edge_decoder.recordings.readers import open_recording
from edge_decoder.rig.errors import RigError, expect
from edge_decoder.rig.processes import PATIENCE_S, Argument, StationProcesses, run
from edge_decoder.rig.starts import Starts, with_pauses
from edge_decoder.rig.status_lines import has_been_still, is_still, shown_cue
from edge_decoder.rig.subject import MOVERS, is_on, is_under_way, saboteur_environment
from edge_decoder.rig.tables import on_the_rig, to_toml
from edge_decoder.simulation.rig import Rig
from edge_decoder.simulation.rig_messages import Script
from edge_decoder.therapy.protocol import Protocol
from firmware_bridge.buses.header import EMULATED

PATIENT = Script(strength=1.0, artefacts=False, passive=0.0)

Environment = Mapping[str, str] | None

_LONGEST_TRY_S = 10.0
_NOTED_S = 0.5  # by then, a pause has reached the recording
_TRY, _MOVED, _FREE = ("TRY", "MOVE", "FEET", "LEFT", "RIGHT"), ("MOVED",), "FREE"


class Bedside:
    """Runs the product's commands against a rig of its own, and watches what they do."""

    protocol: Protocol | None = None
    """The one that `start` runs. With none, the patient moves at their own pace."""

    def __init__(
        self,
        folder: Argument,
        model: Path,
        settings: Tables | None = None,
        jumpers: dict[int, int] | None = None,
        script: Script = PATIENT,
        config: Config | None = None,
        protocol: Argument | None = None,
    ) -> None:
        """`settings` are tables that are laid over `config`, or else over the rig's own wiring.

        `protocol` is a shipped protocol's name, or a file.
        """
        self.protocol = find_protocol(str(protocol), SHIPPED) if protocol else None
        self._cues = ("--protocol", protocol) if protocol else ()
        self.rig = Rig(on_the_rig(config, settings), script, jumpers)
        self.folder, self.model = Path(folder), model
        self.config_file = self.folder / "rig.toml"
        self.recording = self.folder / "run-1.bdf"
        self.starts = Starts()
        self._started: StationProcesses | None = None
        self._runs = 0
        try:
            self.config_file.write_text(to_toml(self.rig.config), encoding="utf-8")
            self.rig.set(intends=False)
        except BaseException:
            self.rig.close()
            raise

    def launch(self, *options: Argument, environment: Environment = None) -> None:
        """Start `run`, and return at once."""
        self._runs += 1
        self.recording = self.folder / f"run-{self._runs}.bdf"
        model = ("--model", self.model) if not self.protocol or self.protocol.needs_model else ()
        arguments = ("run", *model, *self._cues, "--out", self.recording, *options)
        self.spawn(*arguments, environment=environment)

    def spawn(self, *arguments: Argument, environment: Environment = None) -> None:
        """Start any command as the station, and return at once."""
        arguments = (*arguments, "--config", self.config_file)
        self._started = StationProcesses(arguments, saboteur_environment(self.folder, environment))

    def start(self, *options: Argument, environment: Environment = None) -> None:
        """Start `run`, and wait until it is armed and decoding."""
        self.launch(*options, environment=environment)
        self.await_decoding()

    def refusal(self, environment: Environment = None) -> str:
        """Start `run`, which must fail. Returns what it said."""
        self.launch(environment=environment)
        self.wait_until(lambda: self.ended, "refusal")
        expect(self.finish() == 1, self.output)
        return self.output

    def await_decoding(self) -> None:
        self.wait_until(lambda: has_been_still(self.output) or self.ended, "decoding")
        expect(not self.ended, self.output)
        self.find_children()

    def find_children(self) -> set[str]:
        """Returns the roles of the station's processes, which `signal` can reach from now on."""
        return self._processes.find_children()

    def move(self) -> None:
        """Let the patient rest, then try, until the pedals are at speed or the hands under way.

        After a failed attempt the patient tries anew. `starts` counts that, and limits it.
        """
        while cause := self._attempt():
            try:
                self.starts.fail(cause)
            except RigError as error:
                raise RigError(f"{error}\n{self.output}") from None
        self.starts.succeed()

    def relax(self) -> float:
        """Let the patient stop trying. Returns the time."""
        return self.rig.set(intends=False)

    def signal(self, role: str, number: signal.Signals) -> float:
        """To the "station", the "loop", the "guard" or the "actuator". Returns the time."""
        return self._processes.signal(role, number)

    def sabotage(self, role: str, how: str) -> float:
        """Run the saboteur's function `how` in one process. Returns the time."""
        order = self.folder / "sabotage"
        order.write_text(how)
        done = order.with_suffix(f".{self.pid(role)}")
        now_s = self.signal(role, signal.SIGUSR1)
        self.wait_until(done.exists, how)
        done.unlink()
        return now_s

    def pid(self, role: str) -> int:
        return self._processes.pid(role)

    def command(self, name: str, *options: Argument) -> subprocess.CompletedProcess[str]:
        """Run another command, such as `safe-off`, against the rig."""
        return run(name, "--config", self.config_file, *options)

    def wait_until(self, condition: Callable[[], object], what: str) -> None:
        deadline_s = time.monotonic() + PATIENCE_S
        self.rig.catch_up()
        while not condition():
            if time.monotonic() > deadline_s:
                raise RigError(f"no {what} came:\n{self.output}")
            self.rig.poll(0.02)

    def watch(self, seconds: float) -> None:
        until_s = time.monotonic() + seconds
        while (step_s := min(until_s, time.monotonic() + PATIENCE_S / 2)) > self.rig.latest.time_s:
            self.wait_until(lambda: self.rig.latest.time_s > step_s, "time")

    def off_after(self, injected_s: float) -> float:
        """Wait for the current in the motor to end. Returns how long after `injected_s` it did."""
        self.wait_until(lambda: not self.driven, "stop")
        ends_s = [spans[-1][1] for spans in map(self.rig.spans, self._leaders) if spans]
        expect(ends_s, "nothing has moved")
        return max(ends_s) - injected_s

    def on(self, what: str) -> bool:
        return is_on(self.rig, what)

    def all_off_after(self, injected_s: float, names: Iterable[str]) -> float:
        """Like `off_after`, for the last of these outputs. 0 if none was on."""
        names = tuple(names)
        self.wait_until(lambda: not any(map(self.on, names)), f"stop of {names}")
        ends_s = [spans[-1][1] for spans in map(self.rig.spans, names) if spans]
        return max([injected_s, *ends_s]) - injected_s

    def finish(self) -> int:
        """End `run` as Ctrl-C would, if it has not ended. Returns its exit status."""
        if not self.ended:
            self.signal("station", signal.SIGINT)
        self.wait_until(lambda: self.ended, "exit")
        self.wait_until(lambda: not self._processes.any_alive, "end of children")
        self._processes.release()
        return self._processes.station.returncode

    @property
    def station(self) -> subprocess.Popen[bytes] | None:
        return self._started.station if self._started else None

    @property
    def output(self) -> str:
        return self._started.output if self._started else ""

    @property
    def ended(self) -> bool:
        return self._processes.station.poll() is not None

    @property
    def resting(self) -> bool:
        """Whether there is no pause, and the decoder has seen rest."""
        timed = self.protocol and self.protocol.is_timed
        return is_still(self.output) and bool(timed or self.decided_rest)

    @property
    def decided_rest(self) -> bool:
        return self.notes("decision/")[-1:] == ["decision/rest/off"]

    @property
    def driven(self) -> bool:
        """Whether the pedals' motor has current. Where there are no pedals, whether any has."""
        return any(map(self.on, self._leaders))

    @property
    def pins_low(self) -> bool:
        return not any(self.rig.latest.pins.values())

    @property
    def latched(self) -> str | None:
        """The stored fault, or None."""
        path = self.rig.folder / "fault.json"
        stored = json.loads(path.read_text() or "{}") if path.exists() else {}
        fault: str | None = stored.get("fault")
        if resting := stored.get("resting"):  # the other words are for an older release
            return (fault or "")[: resting["fault_length"]] or None
        return fault

    @property
    def pauses(self) -> list[str]:
        """The cause of each pause in the recording so far."""
        return [n.removeprefix("pause/") for n in self.notes("pause/") if n != "pause/ended"]

    def notes(self, prefix: str = "") -> list[str]:
        return [e.code for e in open_recording(self.recording).events if e.code.startswith(prefix)]

    def close(self) -> None:
        try:
            if self._started:
                self._started.kill()
            if self.rig.config.gpio.backend in EMULATED:  # it is a real one
                self.command("safe-off")
        finally:
            self.rig.close()

    @property
    def _processes(self) -> StationProcesses:
        if self._started is None:
            raise RigError("Nothing is running yet. Call start() first.")
        return self._started

    def _attempt(self) -> str | None:
        """Returns why the movement did not get under way, or None if it did."""
        rig = self.rig

        def bouts() -> int:
            return sum(len(rig.spans(what)) for what in self._leaders)

        rig.set(intends=False)
        self.wait_until(lambda: not self.driven and self.resting, "rest")
        if self.protocol:
            self._await_invitation(_MOVED if self.protocol.is_timed else _TRY)
        # At a set time, the movement may be seen before its cue is.
        before, pauses = bouts() - self.driven, len(self.pauses)
        until_s = rig.set(intends=True) + _LONGEST_TRY_S
        self.wait_until(lambda: bouts() > before or rig.latest.time_s > until_s, "time")
        self.wait_until(lambda: not self.driven or is_under_way(rig, self._leaders), "speed")
        if self.driven:
            return None
        self.watch(_NOTED_S)
        if self._leaders == ("driven",):
            outcomes = "the pedals did not start", "the pedals stopped short of their speed"
        else:
            outcomes = "the movement did not start", "the movement stopped as it began"
        return with_pauses(outcomes[bouts() > before], self.pauses[pauses:])

    def _await_invitation(self, words: tuple[str, ...]) -> None:
        """Wait for the start of a cue under which a limb may move. It may be minutes away."""
        assert self.protocol
        deadline_s = time.monotonic() + self.protocol.longest_s + PATIENCE_S
        was_invited = shown_cue(self.output) in words
        while (cue := shown_cue(self.output)) != _FREE and (was_invited or cue not in words):
            was_invited = cue in words
            over = self.ended or time.monotonic() > deadline_s
            expect(not over, f"no cue to move came:\n{self.output}")
            self.rig.poll(0.02)

    @property
    def _leaders(self) -> tuple[str, ...]:
        """The outputs by which a movement is judged. A protocol chooses its own limb."""
        return ("driven",) if self.rig.config.pedals and not self.protocol else MOVERS
