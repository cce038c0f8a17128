"""The example robots alone, in the real processes. Each plays its device on a pseudo-terminal."""

import contextlib
import itertools
import os
import pty
import select
import signal
import threading
import tomllib
from pathlib import Path

import pytest

from edge_decoder.config.file import parse_config
from edge_decoder.rig.processes import run
from edge_decoder.rig.service import Service
from edge_decoder.rig.tables import to_toml
from edge_decoder.safety.latch import peek_latch
from firmware_bridge.emulators.pins import PinHeader
from tests.released.releases import export_source, released_python

pytestmark = pytest.mark.emulated_only

EXAMPLES = Path(__file__).parents[1] / "docs/examples"
LIMITS = {"tasks": ["left"], "speed_rpm": 25, "range": 0.5, "vibration": 0, "minutes": 5}


class Robot:
    """Keeps every line that it is sent, and answers "ok"."""

    def __init__(self):
        self.lines, self._ends, self._ended = [], pty.openpty(), threading.Event()
        self.port = os.ttyname(self._ends[1])
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def movements(self):
        """Gives the percentages of each stretch of lines between two stops."""
        stretches = itertools.groupby(self.lines, "stop".__ne__)
        return [[*map(float, lines)] for moves, lines in stretches if moves]

    def close(self):
        self._ended.set()
        self._thread.join()
        for end in self._ends:
            os.close(end)

    def _serve(self):
        while not self._ended.is_set():
            if select.select([self._ends[0]], [], [], 0.05)[0]:
                self.lines += os.read(self._ends[0], 1000).decode().split()
                os.write(self._ends[0], b"ok\n")


@pytest.fixture
def robot():
    with contextlib.closing(Robot()) as robot:
        yield robot


def example(name, robot, tmp_path):
    """Its driver is given long enough for each answer to bear a host that stalls."""
    driver = tmp_path / "serial_devices.py"
    driver.write_text((EXAMPLES / driver.name).read_text().replace("timeout=0.15", "timeout=2"))
    tables = tomllib.loads((EXAMPLES / name).read_text())
    actuator = tables["actuator"]
    actuator |= {"driver": actuator["driver"].replace("~", str(tmp_path)), "silence_s": 2}
    actuator["options"]["port"] = robot.port
    return tables


def test_the_feet_move_under_emulate_and_the_real_robot_is_left_alone(robot, tmp_path):
    config = parse_config(example("robot_feet.toml", robot, tmp_path), "the example")
    (file := tmp_path / "robot.toml").write_text(to_toml(config))
    said = run("run", "--emulate", "--config", file, "--protocol", "passive", "--seconds", "5")
    assert said.returncode == 0, said.stderr
    assert "LineMotor is replaced by an emulated one" in said.stdout
    assert float(said.stdout.partition("The pedals made ")[2].split()[0]) > 0
    assert robot.lines == []


def test_a_hand_is_tested_treated_held_released_and_lost(make_bedside, robot, tmp_path):
    tables = example("robot_hand.toml", robot, tmp_path)
    tables["actuator"]["when_emulated"] = True
    tables |= {"vibration": {"left_pin": None}, "left_orthosis": {"kind": "actuator"}}
    tables["left_orthosis"] |= {"travel_s": 3, "release_s": 3}
    service = make_bedside(tables, Service).serve(watching=False)
    rig = service.rig

    def ask(name, /, **fields):
        service.watch(0.3)  # until the frame that the command quotes is a new one
        answer = service.watcher.do(name, **fields)
        assert answer.status_code == 200, answer.text

    def await_closing():
        service.wait_until(lambda: rig.latest.hands["left"] > 0.15 and service.driven, "closing")

    assert service.view["device"]["tasks"] == ["left"]
    ask("AddPatient", name="R-1")
    ask("Go", screen="limits")
    ask("SetLimits", limits=LIMITS)
    ask("Start", protocol="passive")
    await_closing()
    service.watcher.post("stop")
    service.at("report")
    assert (service.view["held"], robot.lines[-1]) == ({"left": True}, "stop")
    ask("OpenHands")
    service.wait_until(lambda: not (service.view["held"] or service.view["busy"]), "the release")
    *_, stopped, released = robot.movements()
    assert released[0] == pytest.approx(stopped[-1], abs=10)
    assert (released[-1], rig.latest.hands["left"], robot.lines[-1]) == (0, 0, "stop")

    ask("Go", screen="limits")
    ask("TryOut", limits=LIMITS, what="left")
    await_closing()
    service.find_children()
    assert service.off_after(service.signal("actuator", signal.SIGKILL)) < 1.0
    service.wait_until(lambda: service.view["fault"] and not service.view["busy"], "the fault")
    assert (service.view["held"], robot.lines[-1]) == ({"left": False}, "stop")
    assert max(map(max, robot.movements())) <= 40  # half of the engineer's range
    assert service.finish() == 0
    assert service.command("clear-fault").returncode == 0
    assert "Nothing tells where" in service.command("release").stderr
    assert peek_latch(service.storage).place("left") is None


def test_the_last_release_refuses_the_file_and_still_stops_the_robot(robot, tmp_path):
    source = export_source(tmp_path / "release")
    PinHeader.create(tmp_path).close()
    tables = example("robot_hand.toml", robot, tmp_path)
    tables["gpio"] = {"backend": "emulated", "emulated_folder": str(tmp_path)}
    tables["storage"] = {"folder": str(tmp_path)}
    lines = [f"{name}.{key} = {value!r}" for name, key, value in _flattened(tables)]
    (file := tmp_path / "robot.toml").write_text("\n".join(lines))
    with pytest.raises(AssertionError, match=r"left_orthosis\.kind cannot be 'actuator'"):
        released_python(source, "-m", "edge_decoder.service.preflight", file)
    assert robot.lines == []
    with pytest.raises(AssertionError, match=r"GPIO 27 are low, but left_orthosis\.kind could not"):
        released_python(source, "-m", "edge_decoder", "safe-off", "--config", file)
    assert set(robot.lines) == {"stop"}


def _flattened(tables):
    for name, table in tables.items():
        for key, value in table.items():
            if isinstance(value, dict):
                yield from _flattened({f"{name}.{key}": value})
            else:
                yield name, key, value
