"""Runs `accept` as for a real device, with the rig behind its pins and a script at its prompts."""

import contextlib
import json
import subprocess
import sys

from edge_decoder.rig.tables import to_toml
from edge_decoder.simulation.rig import Rig
from edge_decoder.simulation.rig_messages import Script
from firmware_bridge.emulators.pins import PinHeader

# What is done to the rig on reading each of these. Pedals that stall give no pulses either.
DEEDS = {
    "NOW press the stop button": {"stop_pressed": True},
    "Release the stop button": {"stop_pressed": False},
    "NOW unplug the stop button's wire": {"stop_wire_cut": True},
    "Plug the stop button's wire in": {"stop_wire_cut": False},
    "NOW pull out the amplifier's dongle": {"unplugged": True},
    "Plug the dongle in": {"unplugged": False},
    "NOW switch the amplifier off": {"in_range": False},
    "Switch the amplifier on": {"in_range": True},
    "NOW unplug the cadence sensor": {"load": 0.0},
    "Plug the cadence sensor in": {"load": 1.0},
}


class WiredDevice:
    """A rig that stands for a real device. Nobody wears its cap, so every electrode is railed."""

    def __init__(self, out, config, jumpers=None):
        self.rig = Rig(config, Script(presses_start=False))
        self.rig.set(stuck_uv=dict.fromkeys(range(len(config.amplifier.channels)), 187_500.0))
        self.jumpers, self.out = jumpers or {}, out
        with contextlib.closing(PinHeader(self.rig.folder)) as header:
            for pin, spare in self.jumpers.items():
                header.jumper(pin, spare)
        self.config = self.rig.config
        self.config_file = out.with_suffix(".toml")
        self.config_file.write_text(to_toml(self.config))
        self.process, self.said = None, []

    def launch(self, *only, program=(sys.executable, "-m", "edge_decoder"), **options):
        command = [*program, "accept", "--config", self.config_file, "--out", self.out]
        command += [f"--jumper={pin}={spare}" for pin, spare in self.jumpers.items()]
        command += [f"--only={name}" for name in only]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        self.process = subprocess.Popen(command, text=True, **pipes, **options)

    def attend(self, until=None):
        """Does as it is told, until a line holds `until` or the program ends."""
        for line in self.process.stdout:
            self.said.append(line)
            if until and until in line:
                return
            self.rig.poll()
            for words, conditions in DEEDS.items():
                if line.startswith(words):
                    self.rig.set(**conditions)
            if line.endswith(("Type yes to begin.\n", "yes/no\n")):
                self._type("yes")
            elif "press enter" in line.lower():
                self._type("")
        self.process.wait()

    @property
    def record(self):
        return json.loads(self.out.read_text())

    @property
    def on(self):
        """Whatever has power or is driven, and every pin that is high."""
        self.rig.catch_up()
        latest = {each.what: each.on for each in self.rig.transitions} | self.rig.latest.pins
        return [name for name, on in latest.items() if on]

    def close(self):
        if self.process:
            self.process.kill()
            self.process.communicate()
        self.rig.close()

    def _type(self, line):
        self.process.stdin.write(f"{line}\n")
        self.process.stdin.flush()
