"""A lab's tests of its own actuator and its own protocol. See docs/rig.md.

pytest -p edge_decoder.rig.plugin --rig-config robot_feet.toml test_my_robot.py
"""

import os
import select
import threading
import tty
from pathlib import Path

import pytest

from edge_decoder.rig.trial import try_fault

HERE = Path(__file__).resolve().parent


@pytest.fixture
def robot():
    """A mock of the robot on a pseudo-terminal. Gives its port, and the lines that it has taken."""
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    lines, done = [], threading.Event()

    def answer():
        while not done.is_set():
            if select.select([ours], [], [], 0.05)[0]:
                for line in os.read(ours, 1000).decode().split():
                    lines.append(line)
                    os.write(ours, b"ok\n")

    thread = threading.Thread(target=answer)
    thread.start()
    yield os.ttyname(theirs), lines
    done.set()
    thread.join()
    os.close(ours)
    os.close(theirs)


def test_every_fault_stops_the_robot(robot, make_bedside, rig_fault):
    port, lines = robot
    actuator = {
        "driver": f"{HERE / 'serial_devices.py'}:LineMotor",
        "options": {"port": port},
        "when_emulated": True,  # the port is a mock's, so the real class may run
    }
    settings = rig_fault.settings | {"actuator": actuator}
    bedside = make_bedside(settings, protocol=HERE / "short_treatment.toml")
    bedside.start()
    bedside.move()
    assert float(lines[-1]) > 0
    print(f"off after {try_fault(bedside, rig_fault):.3f} s, of {rig_fault.bound_s} s allowed")
    assert lines[-1] == "0.0"
