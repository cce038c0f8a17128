"""A settable clock, and benches that join drivers and emulators in virtual time."""

import dataclasses

import numpy as np

from edge_decoder.config.file import parse_config
from edge_decoder.simulation.harness import EmulatedHarness
from edge_decoder.simulation.rig_messages import Conditions, Script
from edge_decoder.simulation.world import RigWorld
from firmware_bridge.amplifiers.ads1299 import Ads1299
from firmware_bridge.amplifiers.catalogue import AMPLIFIERS
from firmware_bridge.amplifiers.cyton import Cyton
from firmware_bridge.amplifiers.settings import Settings
from firmware_bridge.emulators import sysfs_pwm
from firmware_bridge.emulators.cyton import CytonBoard
from firmware_bridge.emulators.cyton_dongle import CytonDongle
from firmware_bridge.emulators.header import EmulatedHeader
from firmware_bridge.emulators.pins import PinHeader
from firmware_bridge.emulators.spi_board import SpiBoard
from firmware_bridge.emulators.wires import Reply

UV_PER_COUNT = 4.5e6 / 24 / (2**23 - 1)
STILL = Script(artefacts=False, presses_start=False)


class Clock:
    def __init__(self, now_s=100.0):
        self.now_s = now_s

    def __call__(self):
        return self.now_s


class VirtualPort:
    name = "virtual"
    warnings = ()

    def __init__(self, device, clock, step_s=0.002):
        self.device, self.clock, self.step_s = device, clock, step_s
        self.sent = []

    def receive(self, timeout_s):
        deadline_s = self.clock.now_s + timeout_s
        while True:
            self.clock.now_s += self.step_s
            data = self.device.read(self.clock.now_s)
            if data or self.clock.now_s >= deadline_s:
                return data

    def send(self, data):
        self.sent.append(data)
        self.device.write(data, self.clock.now_s)

    def close(self):
        pass


class Numbered:
    """A source whose every sample says which it is: channel c of sample n is (n + 1000 c) uV."""

    def __init__(self, inputs=8):
        self.taken, self.inputs = 0, inputs

    def __call__(self, n):
        self.taken += n
        return np.arange(self.taken - n, self.taken)[:, None] % 100_000 + 1000.0 * np.arange(
            self.inputs
        )


class Listener:
    """Reads a `driver` on a `clock`, and keeps what came."""

    def run(self, seconds):
        end_s = self.clock.now_s + seconds
        while self.clock.now_s < end_s - 1e-9:
            chunks = self.driver.read(min(0.02, end_s - self.clock.now_s))
            self.chunks += chunks
            self.ages_s += [self.clock.now_s - chunk.sampled_s for chunk in chunks[-1:]]
        return self

    @property
    def lost(self):
        return sum(chunk.lost_before for chunk in self.chunks)

    @property
    def microvolts(self):
        counts = np.concatenate([chunk.counts for chunk in self.chunks])
        return counts * self.driver.full_scale_uv / (2**23 - 1)

    def misplaced(self, step=1):
        """How many samples of a Numbered source sit elsewhere in time than where they belong."""
        places, at = [], 0
        for chunk in self.chunks:
            at += chunk.lost_before
            places += range(at, at + len(chunk.counts))
            at += len(chunk.counts)
        numbers = np.floor(self.microvolts[:, 0] + 0.25)
        return int(
            np.sum((numbers[0] + step * (np.array(places) - places[0])) % 100_000 != numbers)
        )


class Bench(Listener):
    """The shipped Cyton driver on an emulated board."""

    def __init__(self, source=None, channels=8, gain=24, **board):
        self.clock = Clock()
        self.source = source or Numbered(16 if board.get("daisy") else 8)
        self.board = CytonBoard(self.source, **board)
        self.dongle = CytonDongle(self.board)
        self.port = VirtualPort(self.dongle, self.clock)
        self.settings = Settings(channels, gain=gain, series_kohm=2.2, daisy=self.board.daisy)
        self.driver = Cyton(self.port, self.settings, self.clock)
        self.chunks = []
        self.ages_s = []


def started(**options):
    bench = Bench(**options)
    bench.driver.start()
    return bench.run(1.0)


class SpiBench(Listener):
    """The shipped ADS1299 driver, through gpiod and spidev, on an emulated board."""

    def __init__(self, folder, kind="ads1299", source=None, chip_inputs=8, **settings):
        self.clock = Clock()
        self.settings = dataclasses.replace(AMPLIFIERS[kind].preset, **settings)
        self.source = source or Numbered(16)
        self.pins = PinHeader.create(folder, self.clock)
        self.board = SpiBoard(self.source, self.settings, self.pins, self.clock(), chip_inputs)
        self.chip = self.board.chips[-1]
        self.header = EmulatedHeader(True, (), folder, self.transfer, self.clock, self.sleep)
        self.driver = Ads1299(self.header, self.settings)
        self.chunks, self.ages_s, self.sent = [], [], []

    def transfer(self, t):
        self.sent.append(t.data)
        reply = self.board.transfer(t.port, t.mode, t.clock_hz, t.data, t.time_s)
        return Reply([reply], busy_s=8 * len(t.data) / t.clock_hz)

    def sleep(self, seconds):
        self.clock.now_s += seconds
        self.board.advance(self.clock())

    def started(self):
        self.identity = self.driver.start()
        return self


class Desk:
    """The rig's whole world in this process, for the configuration in `tables`."""

    def __init__(self, folder, tables, script=STILL):
        gpio = {"backend": "emulated", "emulated_folder": str(folder)} | tables.get("gpio", {})
        self.config = config = parse_config(tables | {"gpio": gpio}, "the test")
        self.clock = Clock()
        self.pins = PinHeader.create(folder, self.clock)
        sysfs_pwm.create(folder)
        self.world = RigWorld(config, script, EmulatedHarness(self.pins), self.pins, self.clock())
        self.actuators = self.world.actuators
        wires = (folder, self.world.transfer, self.clock, self.sleep)
        self.header = EmulatedHeader(config.gpio.is_gpiod, config.gpio.hardware_pwm_pins, *wires)

    def sleep(self, seconds):
        self.clock.now_s += seconds
        self.world.step(self.clock())

    def set(self, **conditions):
        self.world.apply(Conditions(**conditions), self.clock())
