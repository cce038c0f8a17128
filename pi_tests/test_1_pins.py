"""The shipped guard on QEMU's Pi 3, with the real kernel driver and the real GPIO libraries."""

import contextlib
import itertools
import time

import pytest

from pi_tests import images
from pi_tests.guest import QUICK, Guest

pytestmark = pytest.mark.xdist_group("pins")
ENABLE, SPEED, VIBRATION, HEARTBEAT = 17, 18, 22, 27
FUNCTIONS, LEVELS = 0x3F200000, 0x3F200034
# QEMU's inputs read low, which is a closed stop button. It has no PWM block, so gpiod gets a relay.
DRIVES = {"rpi-gpio": "pwm", "gpiod": "relay"}
CONFIG = """
gpio.backend = "{backend}"
ergometer.drive = "{drive}"
vibration.left_pin = 22
storage.folder = "/tmp/storage"
limits = {{ longest_bout_s = 600, longest_vibration_s = 30, vibration_duty = 0.9 }}
budgets = {{ arrival_s = 1, decoding_s = 1, lease_s = 1, pin_s = 1, end_to_end_s = 1.5 }}
[safety]
lease_s = 2
decision_age_s = 5
station_silence_s = 5
process_silence_s = 30
heartbeat_gap_s = 1
cutoff_s = 2
"""
GUARD = "$(ps | awk '/[g]uard_process/ { print $1 }')"
STATION = "$(ps | awk '/[p]edal.py/ { print $1 }')"
SAFE_OFF = "python3 -m edge_decoder safe-off --config /tmp/config.toml"


class Header:
    """Reads the pins' state from the chip's registers, from outside the guest."""

    def __init__(self, guest, backend):
        self.guest, self.backend = guest, backend
        self.outputs = {ENABLE, VIBRATION, HEARTBEAT} | ({SPEED} if backend != "gpiod" else set())

    def driven(self):
        words = [self.guest.word(FUNCTIONS + 4 * n) for n in range(3)]
        return {pin for pin in range(28) if words[pin // 10] >> 3 * (pin % 10) & 7 == 1}

    def high(self):
        levels = self.guest.word(LEVELS)
        return {pin for pin in self.driven() if levels >> pin & 1}

    def watch(self, seconds):
        """What was high at each look, for so many of the guest's seconds."""
        looks = []
        for _ in range(round(seconds / 0.05)):
            self.guest.send("sleep 0.05")
            looks += [self.high() for _ in range(5)]
            self.guest.answer()
        return looks

    def await_state(self, condition, what):
        deadline_s = time.monotonic() + 600
        while not condition(self.high()):
            assert time.monotonic() < deadline_s, f"no {what}: {self.guest.run('cat /tmp/said')}"
            time.sleep(0.02)


def edges(looks, pin):
    return sum((pin in a) != (pin in b) for a, b in itertools.pairwise(looks))


@pytest.fixture(scope="module")
def pi(debian, unpacked, work, logs):
    initramfs = images.guard_only(debian, unpacked, work / "guard")
    # As Raspberry Pi's own kernels do without strict_gpiod: the worse case.
    line = f"pinctrl_bcm2835.persist_gpio_outputs=1 iomem=relaxed {QUICK}"
    line += " console=ttyAMA0 console=ttyAMA1"  # its number varies by kernel
    tree = images.pi_3_tree(debian, work / "pi-3.dtb")
    boot = ("-kernel", images.kernel(debian), "-initrd", initramfs, "-dtb", tree, "-append", line)
    guest = Guest(logs / "pi-3.log", "-M", "raspi3b", *boot)
    with contextlib.closing(guest):
        yield guest


@pytest.fixture(params=DRIVES)
def moving(request, pi):
    config = CONFIG.format(backend=request.param, drive=DRIVES[request.param])
    pi.run(f"rm -rf /tmp/storage; echo '{config}' >/tmp/config.toml")
    header = Header(pi, request.param)
    assert header.high() == set()
    pi.run("python3 /pedal.py /tmp/config.toml >/tmp/said 2>&1 &")
    header.await_state(lambda high: {ENABLE, VIBRATION} <= high, "movement")
    looks = header.watch(1.5)
    assert all(ENABLE in high for high in looks)
    assert edges(looks, HEARTBEAT) >= 10
    assert set().union(*looks) == header.outputs
    yield header
    pi.run(f"kill -9 {STATION} {GUARD} || true; {SAFE_OFF}")


def test_after_kill_9_the_heartbeat_stops_and_safe_off_lowers_every_output(moving):
    pi = moving.guest
    persists = pi.run("cat /sys/module/pinctrl_bcm2835/parameters/persist* || true") == "Y"
    pi.run(f"kill -STOP {STATION}; kill -9 {GUARD}; kill -9 {STATION}; sleep 0.1")
    looks = moving.watch(1.5)
    assert edges(looks, HEARTBEAT) == 0
    # This is why there is a heartbeat: nobody is left, and the motor is still enabled.
    stays = moving.backend == "rpi-gpio" or persists
    assert (ENABLE in looks[-1]) == stays
    assert "Outputs are off" in pi.run(SAFE_OFF)
    assert all(high == set() for high in moving.watch(0.5))
    assert not stays or moving.outputs <= moving.driven()
    assert "fault is latched" in pi.run("python3 /pedal.py /tmp/config.toml", status=1)
    assert moving.high() == set()


def test_the_station_lowers_the_pins_of_a_killed_guard(moving):
    moving.guest.run(f"kill -9 {GUARD}")
    moving.await_state(lambda high: not high, "stop")
    assert all(high == set() for high in moving.watch(1.5))
    assert "guard" in moving.guest.run("cat /tmp/storage/fault.json")


def test_safe_off_ends_a_guard_that_is_alive(moving):
    assert "told to end" in moving.guest.run(SAFE_OFF)
    assert all(high == set() for high in moving.watch(1.5))
