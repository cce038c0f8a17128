"""An emulated Cyton that only repeats packets made beforehand, and times each write."""

import contextlib
import itertools
import os
import select
import time
import tty

from edge_decoder.config.file import parse_config
from firmware_bridge.emulators import sysfs_pwm
from firmware_bridge.emulators.cyton import CytonBoard
from firmware_bridge.emulators.cyton_dongle import CytonDongle
from firmware_bridge.emulators.pins import PinHeader


class Wire:
    """Plays samples as a Cyton would, on a pseudo-terminal, and gives the pins to watch."""

    def __init__(self, folder, samples_uv, **tables):
        """The length of `samples_uv` is a multiple of 256, so that the counter runs on."""
        board = CytonBoard(lambda count: samples_uv[:count])
        board.streaming = True
        self._packets = board.read(len(samples_uv) / 250)
        self._board = CytonBoard(None)
        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        self.port, self.pins = os.ttyname(self._theirs), PinHeader.create(folder)
        sysfs_pwm.create(folder)
        tables |= {
            "amplifier": {"port": self.port},
            "gpio": {"backend": "emulated", "emulated_folder": str(folder)},
            "storage": {"folder": str(folder)},
        }
        self.config = parse_config(tables, "the benchmark")
        self.pins.force(self.config.safety.stop_pin, False)

    def await_stream(self, process):
        """Answers the driver's commands until it asks for samples."""
        dongle = CytonDongle(self._board)
        while True:
            assert process.poll() is None, "it ended before it asked for samples"
            if select.select([self._ours], [], [], 0.002)[0]:
                dongle.write(os.read(self._ours, 4096), time.monotonic())
            if self._board.streaming:
                self._board.streaming = False
                return
            os.write(self._ours, dongle.read(time.monotonic()))

    def stream(self, writes, packets=1, every_s=0.004):
        """Yields the time of each write, taken just before it."""
        source, due_s = itertools.cycle(self._packets), time.monotonic()
        for _ in range(writes):
            data, due_s = b"".join(itertools.islice(source, packets)), due_s + every_s
            time.sleep(max(due_s - time.monotonic(), 0))
            written_s = time.monotonic()
            while data:
                assert select.select([], [self._ours], [], 10)[1], "nobody reads the samples"
                data = data[os.write(self._ours, data) :]
            yield written_s

    def close(self):
        for descriptor in (self._ours, self._theirs):
            os.close(descriptor)
        self.pins.close()


@contextlib.contextmanager
def ending(process):
    try:
        yield process
    finally:
        process.terminate()
        process.wait()
