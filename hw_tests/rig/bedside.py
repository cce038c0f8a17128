"""The shipped `edge-decoder run`, in real processes, wired to the rig."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import msgspec
import psutil

from edge_decoder.config.file import parse_config
from edge_decoder.recordings.readers import open_recording
from edge_decoder.simulation.rig import Rig
from edge_decoder.simulation.rig_messages import Script
from firmware_bridge.buses.header import EMULATED
from hw_tests.rig.starts import Starts

COMMAND = [sys.executable, "-m", "edge_decoder"]
PATIENCE_S = 90.0
_LONGEST_TRY_S = 10.0
_NOTED_S = 0.5  # by then, a pause has reached the recording
WIRING = {
    "ergometer": {"cadence_pin": 24},
    "safety": {"power_sense_pin": 25},
    # Vibration lasts, so that every fault also finds it running.
    "vibration": {"left_pin": 22, "feedback_s": 5.0},
}
JUMPERS = {17: 5, 18: 6, 27: 12, 22: 13, 23: 16, 24: 20, 25: 21}
"""From each of the guard's pins to the rig's, on a real Pi."""
ROOMY = {"budgets": {"lease_s": 0.15, "pin_s": 0.15}, "safety": {"heartbeat_gap_s": 0.145}}
"""For tests, so that a host that stalls for 0.1 s does not pause them. Benchmarks do without."""
PATIENT = Script(strength=1.0, artefacts=False, passive=0.0)
MOVERS = ("driven", "left_hand", "right_hand")
MOTORS = ("left_motor", "right_motor")


def run(*arguments, cwd=None):
    return subprocess.run(
        [*COMMAND, *arguments], capture_output=True, text=True, timeout=3 * PATIENCE_S, cwd=cwd
    )


def overlaid(tables, others):
    return {name: tables.get(name, {}) | others.get(name, {}) for name in tables | others}


def to_toml(config):
    tables = msgspec.to_builtins(config)
    lines = [f"version = {tables.pop('version')}"]
    for name, table in tables.items():
        lines.append(f"[{name}]")
        lines += [f"{k} = {_toml_value(v)}" for k, v in table.items() if v is not None]
    return "\n".join(lines)


def _toml_value(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{k} = {json.dumps(v)}" for k, v in value.items()) + "}"
    return json.dumps(value)


def with_pauses(what, pauses):
    """The cause of a failed start: what was seen, and the pauses that may explain it."""
    return f"{what} ({', '.join(dict.fromkeys(pauses)) or 'no pause'})"


class Bedside:
    """Runs the product's commands against a rig of its own, and watches what they do."""

    def __init__(self, folder, model, settings=None, jumpers=None, script=PATIENT):
        """`settings` are tables of the configuration, laid over the rig's wiring. None unsets."""
        tables = overlaid(WIRING, settings or {})
        tables = {n: {k: v for k, v in t.items() if v is not None} for n, t in tables.items()}
        self.rig = Rig(parse_config(tables, "the rig"), script, jumpers)
        self.folder, self.model = Path(folder), model
        self.config_file = self.folder / "rig.toml"
        self.config_file.write_text(to_toml(self.rig.config))
        self.station = None
        self.recording = None
        self.starts = Starts()
        self._processes = {}
        self._runs = 0
        self.rig.set(intends=False)

    def launch(self, *options, environment=None):
        """Start `run`, and return at once."""
        self._runs += 1
        self.recording = self.folder / f"run-{self._runs}.bdf"
        arguments = ["run", "--model", self.model, "--out", self.recording, *options]
        self.spawn(*arguments, environment=environment)

    def spawn(self, *arguments, environment=None):
        paths = [str(Path(__file__).with_name("saboteur")), (environment or {}).get("PYTHONPATH")]
        paths.append(os.environ.get("PYTHONPATH"))  # or the children would run another checkout
        environment = os.environ | (environment or {})
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
        environment["RIG_SABOTAGE"] = str(self.folder / "sabotage")
        self.station = subprocess.Popen(
            [*COMMAND, *arguments, "--config", self.config_file],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=environment,
        )
        os.set_blocking(self.station.stdout.fileno(), False)
        self._said = b""
        self._processes = {"station": psutil.Process(self.station.pid)}

    def start(self, *options, environment=None):
        """Start `run`, and wait until it is armed and decoding."""
        self.launch(*options, environment=environment)
        self.await_decoding()

    def refusal(self, **options):
        """Start `run`, which must fail. Returns what it said."""
        self.launch(**options)
        self.wait_until(lambda: self.ended, "refusal")
        assert self.finish() == 1
        return self.output

    def await_decoding(self):
        self.wait_until(lambda: "pedal off\n" in self.output or self.ended, "decoding")
        assert not self.ended, self.output
        self.find_children()

    def find_children(self):
        """Returns the roles of the station's processes, which `signal` can reach from now on."""
        for process in self._processes["station"].children():
            for role in ("guard", "loop"):
                if f"edge_decoder.{role}.process" in process.cmdline():
                    self._processes[role] = process
        return set(self._processes)

    def move(self):
        """Let the patient rest, then try, until the pedals are at full speed.

        After a failed attempt the patient tries anew. `starts` counts that, and limits it.
        """
        while cause := self._attempt():
            try:
                self.starts.fail(cause)
            except AssertionError as error:
                raise AssertionError(f"{error}\n{self.output}") from None
        self.starts.succeed()

    def _attempt(self):
        """Returns why the pedals did not reach their speed, or None if they did."""
        rig, fast_rpm = self.rig, 0.9 * self.rig.config.ergometer.speed_rpm
        rig.set(intends=False)
        self.wait_until(lambda: not self.driven and self.resting, "rest")
        bouts, pauses = len(rig.spans("driven")), len(self.pauses)
        until_s = rig.set(intends=True) + _LONGEST_TRY_S
        self.wait_until(
            lambda: len(rig.spans("driven")) > bouts or rig.latest.time_s > until_s, "time"
        )
        self.wait_until(lambda: not self.driven or rig.latest.rpm > fast_rpm, "speed")
        if self.driven:
            return None
        began = len(rig.spans("driven")) > bouts
        self.watch(_NOTED_S)
        what = "the pedals stopped short of their speed" if began else "the pedals did not start"
        return with_pauses(what, self.pauses[pauses:])

    def signal(self, role, number):
        """To the "station", the "loop" or the "guard". Returns the time."""
        now_s = time.monotonic()
        self._processes[role].send_signal(number)
        return now_s

    def sabotage(self, role, how):
        """Run the saboteur's function `how` in one process. Returns the time."""
        order = self.folder / "sabotage"
        order.write_text(how)
        done = order.with_suffix(f".{self.pid(role)}")
        now_s = self.signal(role, signal.SIGUSR1)
        self.wait_until(done.exists, how)
        done.unlink()
        return now_s

    def pid(self, role):
        return self._processes[role].pid

    def command(self, name, *options):
        """Run another command, such as `safe-off`, against the rig."""
        return run(name, "--config", self.config_file, *options)

    def wait_until(self, condition, what):
        deadline_s = time.monotonic() + PATIENCE_S
        self.rig.catch_up()
        while not condition():
            assert time.monotonic() < deadline_s, f"no {what} came:\n{self.output}"
            self.rig.poll(0.02)

    def watch(self, seconds):
        until_s = time.monotonic() + seconds
        self.wait_until(lambda: self.rig.latest.time_s > until_s, "time")

    def off_after(self, injected_s):
        """Wait for the current in the motor to end. Returns how long after `injected_s` it did."""
        self.wait_until(lambda: not self.driven, "stop")
        return self.rig.spans("driven")[-1][1] - injected_s

    def on(self, what):
        spans = self.rig.spans(what)
        return bool(spans) and spans[-1][1] == float("inf")

    def all_off_after(self, injected_s, names):
        """Like `off_after`, for the last of these outputs. 0 if none was on."""
        self.wait_until(lambda: not any(map(self.on, names)), f"stop of {names}")
        ends_s = [spans[-1][1] for spans in map(self.rig.spans, names) if spans]
        return max([injected_s, *ends_s]) - injected_s

    def finish(self):
        """End `run` as Ctrl-C would, if it has not ended. Returns its exit status."""
        if not self.ended:
            self.signal("station", signal.SIGINT)
        self.wait_until(lambda: self.ended, "exit")
        self.wait_until(lambda: not any(map(_alive, self._processes.values())), "end of children")
        self._release()
        return self.station.returncode

    @property
    def output(self):
        self._read()
        return self._said.decode(errors="replace")

    @property
    def ended(self):
        return self.station.poll() is not None

    @property
    def resting(self):
        """Whether there is no pause, and the decoder has seen rest."""
        line = self.output.splitlines()[-1]
        return line.endswith("pedal off") and self.decided_rest

    @property
    def decided_rest(self):
        return self.notes("decision/")[-1:] == ["decision/rest/off"]

    @property
    def driven(self):
        return self.on("driven")

    @property
    def pins_low(self):
        return not any(self.rig.latest.pins.values())

    @property
    def latched(self):
        """The stored fault, or None."""
        path = self.rig.folder / "fault.json"
        stored = json.loads(path.read_text() or "{}") if path.exists() else {}
        if resting := stored.get("resting"):  # the other words are for an older release
            return (stored["fault"] or "")[: resting["fault_length"]] or None
        return stored.get("fault")

    @property
    def pauses(self):
        """The cause of each pause in the recording so far."""
        return [n.removeprefix("pause/") for n in self.notes("pause/") if n != "pause/ended"]

    def notes(self, prefix=""):
        return [e.code for e in open_recording(self.recording).events if e.code.startswith(prefix)]

    def close(self):
        for process in self._processes.values():
            with contextlib.suppress(psutil.NoSuchProcess):
                for each in [*process.children(), process]:
                    each.kill()
        if self.station:
            self.station.wait()
            self._release()
        if self.rig.config.gpio.backend in EMULATED:  # it is a real one
            self.command("safe-off")
        self.rig.close()

    def _release(self):
        self._read()
        self.station.stdout.close()

    def _read(self):
        if not self.station.stdout.closed:
            self._said += self.station.stdout.read() or b""


def _alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
