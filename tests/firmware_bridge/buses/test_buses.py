"""Pins through both libraries, hardware PWM, and SPI's system calls."""

import contextlib
import inspect
import shutil
import subprocess
import sys
import time
from types import SimpleNamespace

import gpiod
import periphery
import pytest

from firmware_bridge.buses import gpiod_lines, spi
from firmware_bridge.buses.gpiod_lines import GpiodLines
from firmware_bridge.buses.hardware_pwm import WithHardwarePwm
from firmware_bridge.buses.header import open_header
from firmware_bridge.emulators import gpiod as emulated_gpiod
from firmware_bridge.emulators import sysfs_pwm
from firmware_bridge.emulators.header import EmulatedHeader, PunctualClock, Spidev
from firmware_bridge.emulators.pins import PinHeader
from firmware_bridge.errors import DeviceError
from tests.support.virtual import Clock, SpiBench


@pytest.fixture
def pins(tmp_path):
    sysfs_pwm.create(tmp_path)
    return PinHeader.create(tmp_path)


@pytest.fixture(params=["emulated", "emulated-gpiod"])
def gpio(request, pins, tmp_path):
    with contextlib.closing(open_header(request.param, tmp_path, ()).gpio()) as opened:
        yield opened


def test_an_output_starts_low_and_reads_back_its_wire(gpio, pins):
    pins.output(17, 1.0)
    gpio.claim_output(17)
    assert not pins.level(17)
    gpio.write(17, True)
    assert gpio.read(17)
    pins.force(17, False)
    assert not gpio.read(17)


@pytest.mark.parametrize("pull_up", [False, True])
def test_an_open_input_follows_its_pull(gpio, pull_up):
    gpio.claim_output(23)
    gpio.claim_input(23, pull_up)
    assert gpio.read(23) is pull_up


@pytest.mark.real_time
def test_falling_edges_come_with_their_time(gpio, pins):
    wait = gpio.watch_falls(26)
    assert wait(0.01) is None
    first_s = time.monotonic() + 0.02
    pins.fall_every(26, 3600.0, first_s)
    assert first_s - 1e-6 <= wait(30) <= time.monotonic() + 0.01
    assert wait(0.01) is None


def test_closing_ends_software_pwm(pins, tmp_path):
    gpio = open_header("emulated", tmp_path, ()).gpio()
    gpio.claim_pwm(18, 200)
    gpio.set_duty(18, 0.5)
    gpio.close()
    assert pins.changes()[-1].duty == 0


@pytest.mark.parametrize("duty", [0.1, 0.5, 0.83, 1.0])
def test_gpiod_keeps_a_pin_high_for_its_share_of_uneven_ticks(tmp_path, duty):
    clock = Clock()
    pins = PinHeader.create(tmp_path, clock)
    gpio = EmulatedHeader(True, (), tmp_path, clock=clock).gpio()
    gpio.claim_pwm(22, 200)
    gpio.set_duty(22, duty)
    high_s = 0.0
    for step_s in [0.005, 0.001, 0.004] * 200:
        gpio.tick()
        clock.now_s += step_s
        high_s += step_s * pins.level(22)
    gpio.set_duty(22, 0.0)
    assert (high_s, pins.level(22)) == (pytest.approx(2 * duty, abs=0.011), False)


def test_a_gpiod_line_has_one_owner_until_it_is_closed(pins, tmp_path, monkeypatch):
    monkeypatch.setattr(gpiod_lines, "_BUSY_TRIES", 2)
    first, second = (open_header("emulated-gpiod", tmp_path, ()).gpio() for _ in range(2))
    first.claim_output(17)
    with pytest.raises(DeviceError, match="gpioinfo"):
        second.claim_output(17)
    first.close()
    second.claim_output(17)


def test_the_real_gpiod_refuses_what_is_no_gpio_chip(tmp_path):
    (tmp_path / "gpiochip0").touch()
    with pytest.raises(DeviceError, match="No GPIO chip here"):
        GpiodLines(gpiod, [tmp_path / "gpiochip0", tmp_path / "gpiochip1"])


def test_version_1_of_gpiod_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "gpiod", SimpleNamespace(Chip=None))
    with pytest.raises(DeviceError, match="version 1"):
        gpiod_lines.load_module()


def test_the_stand_in_for_gpiod_has_the_real_ones_signatures():
    def names(function):
        return [name for name in inspect.signature(function).parameters if name != "self"]

    ours = {n: f for n, f in vars(emulated_gpiod._Request).items() if not n.startswith("_")}
    assert len(ours) == 6
    for name, function in ours.items():
        assert names(function) == names(getattr(gpiod.LineRequest, name))
    assert names(emulated_gpiod.EmulatedGpiod.request_lines) == names(gpiod.request_lines)[:3]


def test_hardware_pwm_runs_on_and_is_lowered_without_taking_the_pin(pins, tmp_path):
    first, second = (open_header("emulated-gpiod", tmp_path, [19]).gpio() for _ in range(2))
    first.claim_pwm(19, 50)
    first.set_duty(19, 0.075)
    first.close()
    assert pins.changes()[-1][1:] == (19, 0.075, 50)
    second.claim_output(19)
    assert (pins.changes()[-1].duty, second.read(19)) == (0, False)
    assert not (tmp_path / "line-19").exists()


def test_an_inverted_channel_is_really_lowered(pins, tmp_path):
    gpio = open_header("emulated", tmp_path, [18]).gpio()
    gpio.claim_pwm(18, 200)
    sysfs_pwm.store(pins, tmp_path / "sys/class/pwm/pwmchip2/pwm2/polarity", "inversed")
    assert gpio.read(18)
    gpio.claim_output(18)
    assert not pins.level(18)


@pytest.mark.parametrize(
    ("device", "wanted", "words"),
    [
        ("fe20c000.pwm", [12, 18], "GPIO 12 and 18 share"),
        ("1f0009c000.pwm", [12, 19], "dtoverlay=pwm-2chan,pin=12,func=4,pin2=19,func2=2 "),
        ("1f0009c000.pwm", [13], "dtoverlay=pwm,pin=13,func=4 "),
    ],
)
def test_hardware_pwm_that_cannot_work_is_explained(tmp_path, gpio, device, wanted, words):
    sysfs_pwm.create(tmp_path / "pi", device)
    with pytest.raises(DeviceError, match=words):
        WithHardwarePwm(gpio, wanted, tmp_path / "pi").claim_pwm(wanted[0], 50)


def test_spi_failures_are_named_and_harm_no_file(tmp_path):
    with pytest.raises(DeviceError, match="dtparam=spi=on"):
        spi.Spi(str(tmp_path / "spidev0.0"), 1, 500_000, spi.SpiSystemCalls())
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(DeviceError, match="no SPI device"):
        spi.Spi(str(tmp_path / "notes"), 1, 500_000, spi.SpiSystemCalls())
    held = spi.SpiSystemCalls().open(str(tmp_path / "notes"))
    with pytest.raises(DeviceError, match="another program"):
        spi.Spi(str(tmp_path / "notes"), 1, 500_000, spi.SpiSystemCalls())
    spi.SpiSystemCalls().close(held)
    assert (tmp_path / "notes").read_text() == "mine"


def test_the_spi_calls_are_those_of_the_kernels_header(tmp_path):
    (tmp_path / "a.c").write_text(
        "#include <stdio.h>\n#include <stddef.h>\n#include <sys/ioctl.h>\n"
        '#include <linux/spi/spidev.h>\nint main(void) { printf("%u %u %u %u %zu", '
        "(unsigned) SPI_IOC_WR_MODE, (unsigned) SPI_IOC_WR_BITS_PER_WORD, "
        "(unsigned) SPI_IOC_WR_MAX_SPEED_HZ, (unsigned) SPI_IOC_MESSAGE(1), "
        "offsetof(struct spi_ioc_transfer, bits_per_word)); }"
    )
    if not shutil.which("cc") or subprocess.run(["cc", "a.c"], cwd=tmp_path).returncode:
        pytest.skip("needs a C compiler and the kernel's headers")
    *requests, bits_at = map(int, subprocess.check_output([tmp_path / "a.out"]).split())
    assert requests == [spi.SET_MODE, spi.SET_BITS, spi.SET_SPEED, spi.TRANSFER]
    assert spi.RECORD.pack(0, 0, 0, 0, 0, 8).index(8) == bits_at


def test_python_periphery_reads_the_emulated_chips_id(tmp_path, monkeypatch):
    bench = SpiBench(tmp_path)
    bench.sleep(1.0)
    spidev = Spidev(bench.header)
    spidev.open("/dev/spidev0.0")
    calls = SimpleNamespace(
        ioctl=lambda fd, request, data, *_: spidev.ioctl(fd, request, bytes(data))
    )
    monkeypatch.setattr(periphery.spi, "fcntl", calls)
    (tmp_path / "device").touch()
    with periphery.SPI(str(tmp_path / "device"), 1, 500_000) as bus:
        assert bus.transfer([0x20, 0, 0])[2] != 0x3E  # it is still reading continuously
        bus.transfer([0x11])
        assert bus.transfer([0x20, 1, 0, 0])[2:] == [0x3E, 0x96]


def test_the_punctual_clock_hides_short_stalls_only(monkeypatch):
    real = Clock()
    sleep = lambda seconds: setattr(real, "now_s", real.now_s + seconds)  # noqa: E731
    fake = SimpleNamespace(monotonic=real, sleep=sleep)
    monkeypatch.setattr("firmware_bridge.emulators.header.time", fake)
    clock = PunctualClock()
    sleep(0.05)
    clock.sleep(0.02)
    assert (clock(), real()) == pytest.approx((100.02, 100.05))
    clock.sleep(0.04)
    assert (clock(), real()) == pytest.approx((100.06, 100.06))
    sleep(0.5)
    assert clock() == real()
