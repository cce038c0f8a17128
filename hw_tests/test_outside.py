"""LSL, and drivers from outside the package, in the real processes. They are docs/examples/."""

import contextlib
import importlib.util
import os
import pty
import select
import signal
import subprocess
import sys
import threading
import time
import tomllib
from pathlib import Path

import pytest

from edge_decoder.electrodes import DEFAULT_MONTAGE
from edge_decoder.recordings.readers import open_recording
from edge_decoder.simulation.patient import SimulatedPatient
from edge_decoder.simulation.scalp import write_simulated
from edge_decoder.therapy.protocol import alternating
from hw_tests.rig.bedside import with_pauses

EXAMPLES = Path(__file__).parents[1] / "docs/examples"
needs_lsl = pytest.mark.skipif(not importlib.util.find_spec("pylsl"), reason="no lsl extra")
REST_S, TRY_S = 7, 3
"""Together, two blocks of cues. So each attempt is detected in the middle of a cue to move."""


def patient():
    return SimulatedPatient(DEFAULT_MONTAGE, 250.0, 1, strength=1.0, artefacts=False)


@pytest.fixture
def example(tmp_path):
    """Starts one in a process of its own. Gives that, and a function for the lines it printed."""
    started = []

    def start(name, argument):
        path = tmp_path / f"{len(started)}.txt"
        with path.open("w") as out:
            started.append(
                subprocess.Popen([sys.executable, EXAMPLES / name, argument], stdout=out)
            )
        return started[-1], lambda: [line.split(" ", 1) for line in path.read_text().splitlines()]

    yield start
    for process in started:
        process.kill()
        process.wait()


def texts(lines):
    return [text for _, text in lines()[1:]]


def count_missed_attempts(bedside):
    """The played patient tries again and again, so a late first movement means retries."""
    events = open_recording(bedside.recording).events
    moved_s = next(event.onset_s for event in events if event.code == "output/pedal/on")
    for _ in range(int((moved_s - REST_S) / (REST_S + TRY_S))):
        bedside.starts.fail(with_pauses("a played attempt moved nothing", bedside.pauses[:-1]))
    bedside.starts.succeed()


@needs_lsl
def test_an_lsl_stream_drives_the_pedal_and_an_inlet_hears_of_it(make_bedside, example, tmp_path):
    played = tmp_path / "played.bdf"
    write_simulated(played, DEFAULT_MONTAGE, patient(), list(alternating(REST_S, TRY_S, 100)))
    tables = tomllib.loads((EXAMPLES / "lsl.toml").read_text())
    bedside = make_bedside(tables | {"actuator": {"driver": "real:Motor"}})
    assert bedside.rig.config.actuator.driver is None  # the rig could not stop it
    sender, _ = example("lsl_send.py", played)
    _, triggers = example("lsl_listen.py", "edge-decoder-triggers")
    _, scores = example("lsl_listen.py", "edge-decoder-scores")
    _, cues = example("lsl_listen.py", "edge-decoder-cues")
    bedside.launch("--blocks", "5")
    # An outlet keeps nothing for a late listener. So the loop, which starts the sender, waits.
    bedside.wait_until(lambda: "loop" in bedside.find_children(), "loop")
    bedside.signal("loop", signal.SIGSTOP)
    bedside.wait_until(lambda: triggers() and scores() and cues(), "listeners")
    bedside.signal("loop", signal.SIGCONT)
    bedside.await_decoding()
    bedside.wait_until(lambda: bedside.driven, "movement")
    frozen_s = time.monotonic()
    sender.send_signal(signal.SIGSTOP)
    assert bedside.off_after(frozen_s) < 1.0
    bedside.wait_until(lambda: "PAUSED: no fresh samples" in bedside.output, "pause")
    # An inlet takes over half a second to compare clocks at its first sample, and loses all that
    # it holds if the outlet closes meanwhile.
    bedside.wait_until(lambda: "output/pedal/off" in texts(triggers), "last trigger")
    bedside.wait_until(lambda: "cue/move" in texts(cues), "cue")
    assert (bedside.finish(), bedside.latched) == (0, None)
    count_missed_attempts(bedside)

    heard = {text: float(time_s) for time_s, text in triggers()[1:] if "vibration" not in text}
    assert list(heard) == ["trigger/on/move", "output/pedal/on", "trigger/off", "output/pedal/off"]
    # On Linux, LSL's clock is the monotonic one.
    assert heard["trigger/on/move"] == pytest.approx(bedside.rig.spans("enable")[-1][0], abs=0.2)
    assert "cue/move" in texts(cues)
    rows = [tuple(map(float, values.split())) for _, values in scores()[1:]]
    assert any(score < 0 and not on for score, on in rows)
    assert any(score > 0 and on for score, on in rows)


class SerialDevices:
    """Plays the devices that docs/examples/serial_devices.py talks to, on two pseudo-terminals."""

    def __init__(self):
        self.patient, self.percent, self.complaints = patient(), None, []
        self._ends = [*pty.openpty(), *pty.openpty()]
        self.ports = {"amplifier": os.ttyname(self._ends[1]), "actuator": os.ttyname(self._ends[3])}
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def close(self):
        self._ended.set()
        self._thread.join()
        for end in self._ends:
            os.close(end)

    def _serve(self):
        amplifier, motor, start_s, sent = self._ends[0], self._ends[2], time.monotonic(), 0
        os.set_blocking(amplifier, False)
        while not self._ended.is_set():
            if select.select([motor], [], [], 0.01)[0]:
                self.percent = float(os.read(motor, 1000).split()[-1])
                os.write(motor, self.complaints.pop() if self.complaints else b"ok\n")
            while sent < (time.monotonic() - start_s) * 250:
                values = ",".join(f"{uv:.1f}" for uv in self.patient.read(1)[0])
                with contextlib.suppress(BlockingIOError):  # nobody listens yet
                    os.write(amplifier, f"{sent % 256},{values}\n".encode())
                sent += 1


def test_outside_drivers_move_pause_and_fail_as_built_in_ones_do(make_bedside):
    with contextlib.closing(SerialDevices()) as devices:
        tables = tomllib.loads((EXAMPLES / "serial_devices.toml").read_text())
        for name, table in tables.items():
            table["driver"] = table["driver"].replace("~", str(EXAMPLES))
            table["options"]["port"] = devices.ports[name]
        tables["actuator"] |= {"when_emulated": True, "silence_s": 1.0}
        bedside = make_bedside(tables)
        bedside.start()
        bedside.wait_until(lambda: bedside.resting and devices.percent == 0, "rest")
        devices.patient.intends = True
        bedside.wait_until(lambda: devices.percent > 5 and bedside.driven, "movement")
        bedside.signal("loop", signal.SIGSTOP)
        bedside.wait_until(lambda: devices.percent == 0, "the lease's end")
        bedside.signal("loop", signal.SIGCONT)
        devices.complaints.append(b"jammed\n")
        bedside.wait_until(lambda: bedside.ended, "fault")
        assert (bedside.finish(), devices.percent, bedside.pins_low) == (1, 0, True)
        assert "LineMotor failed: It answered b'jammed'" in bedside.latched
