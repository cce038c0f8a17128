"""Drivers such as a lab might write, good and bad. They are loaded by this file's path."""

import ctypes
import os
from pathlib import Path


class Motor:
    """Its level is a file's content, which outlasts it. Another file says how it fails."""

    def __init__(self, folder):
        self._folder = Path(folder)
        self._misbehave("open")

    def drive(self, level):
        self._set(f"{level:.2f}")
        self._misbehave("drive")

    def off(self):
        self._misbehave("off")
        self._set("off")

    def close(self):
        (self._folder / "closed").touch()

    def _set(self, text):
        (self._folder / f"{os.getpid()}").write_text(text)
        (self._folder / f"{os.getpid()}").replace(self._folder / "level")

    def _misbehave(self, when):
        if (self._folder / f"{when}-raises").exists():
            raise OSError("cable")
        if (self._folder / f"{when}-crashes").exists():
            os._exit(3)
        if (self._folder / f"{when}-hangs").exists():
            ctypes.PyDLL(None).sleep(60)  # in C, and holding the interpreter's lock


class Scripted:
    """An amplifier that gives what the test has put in `reads`."""

    channels = ("Cz", "EEG C3", "C4")

    def __init__(self, rate_hz=250):
        self.rate_hz, self.reads = rate_hz, []

    def start(self):
        pass

    def read(self, timeout_s):
        if isinstance(given := self.reads.pop(0), Exception):
            raise given
        return given

    def close(self):
        pass
