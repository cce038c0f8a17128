"""What `doctor` says of the computer, on folders that are laid out as each model of Pi is."""

import tomllib

import pytest

from edge_decoder.config.file import parse_config
from edge_decoder.doctor import host
from tests.deploy.test_installer import put
from tests.support.programs import put_program

PI_3, PI_4, PI_5 = "3 Model B Plus Rev 1.3", "4 Model B Rev 1.5", "5 Model B Rev 1.0"
PIEEG = "amplifier.kind = 'pieeg'\n"
NEVER = 2**64 - 1


def said(check, root, model, files=(), text=""):
    put(root, {"proc/device-tree/model": f"Raspberry Pi {model}\0", **dict(files)})
    findings = check(parse_config(tomllib.loads(text), "the test"), root)
    return [f"{finding.severity}: {finding.text}" for finding in findings]


def assert_says(lines, start):
    assert [line[: len(start)] for line in lines] == ([start] if start else [])


@pytest.mark.parametrize(
    ("model", "rp1", "bcm2835", "start"),
    [
        (PI_5, "N", "Y", ""),
        ("500 Rev 1.0", "N", "Y", ""),
        (PI_5, "Y", "N", "warn: The kernel keeps"),
        (PI_4, "Y", "N", ""),
        (PI_4, "N", "Y", "warn: The kernel keeps"),
    ],
)
def test_only_the_headers_own_driver_must_release_its_outputs(tmp_path, model, rp1, bcm2835, start):
    files = {
        f"sys/module/pinctrl_{name}/parameters/persist_gpio_outputs": f"{value}\n"
        for name, value in (("rp1", rp1), ("bcm2835", bcm2835))
    }
    text = "gpio = {backend = 'gpiod', hardware_pwm_pins = [18]}"
    assert_says(said(host.check_pin_owners, tmp_path, model, files, text), start)


@pytest.mark.parametrize(
    ("model", "ports", "clash"),
    [
        (PI_5, "serial0 ttyAMA10", False),  # the debug connector
        (PI_5, "ttyAMA0", True),
        (PI_4, "serial1 ttyAMA0", False),  # Bluetooth
        (PI_4, "serial0 ttyS0", True),
    ],
)
def test_only_the_headers_serial_port_takes_its_pins(tmp_path, model, ports, clash):
    files = {f"dev/{port}": "" for port in ports.split()}
    lines = said(host.check_pin_owners, tmp_path, model, files, "panel.led_pin = 14")
    assert_says(lines, "FAIL: panel.led_pin is GPIO 14, which the serial" if clash else "")


@pytest.mark.parametrize(
    ("model", "ports", "text", "start"),
    [
        (PI_4, "0.0 0.1", "panel.led_pin = 10", "FAIL: panel.led_pin is GPIO 10"),
        (PI_4, "1.0", "ergometer.speed_pin = 12", ""),
        # The overlay drives every chip select, whichever of them is in use.
        (PI_4, "1.0 1.1", "ergometer.speed_pin = 12", "FAIL: ergometer.enable_pin is GPIO 17"),
        (PI_4, "3.0 3.1", "panel.led_pin = 24", "FAIL: panel.led_pin is GPIO 24"),
        (PI_5, "3.0 3.1 10.0", "panel.led_pin = 24", ""),
        (PI_5, "2.0 2.1", "panel.led_pin = 24", "FAIL: panel.led_pin is GPIO 24"),
        (PI_5, "3.0", "panel.start_pin = 5", ""),
        (PI_5, "3.0", f"{PIEEG}amplifier.port = '/dev/spidev3.0'\npanel.start_pin = 5", "FAIL"),
        (PI_4, "3.0", f"{PIEEG}amplifier.port = '/dev/spidev3.0'\npanel.start_pin = 5", ""),
        (PI_4, "3.0", f"{PIEEG}amplifier.port = '/dev/spidev3.0'\namplifier.drdy_pin = 2", "FAIL"),
        (PI_4, "0.0 0.1", PIEEG, ""),
    ],
)
def test_every_spi_bus_that_is_on_takes_its_pins(tmp_path, model, ports, text, start):
    files = {f"dev/spidev{port}": "" for port in ports.split()}
    assert_says(said(host.check_pin_owners, tmp_path, model, files, text), start)


@pytest.mark.parametrize(
    ("model", "rate_hz", "boot", "start"),
    [
        (PI_4, 1000, "", "warn: When this Pi is idle, SPI slows to 240000 Hz"),
        (PI_3, 1000, "", "warn: When this Pi is idle, SPI slows to 375000 Hz"),
        (PI_4, 1000, "#core_freq_fixed=1\n", "warn"),
        (PI_4, 1000, "core_freq_fixed=1\ncore_freq_fixed=0\n", "warn"),
        (PI_4, 1000, "[all]\r\ncore_freq_fixed=1\r\n", ""),
        (PI_4, 1000, "force_turbo=1\n", ""),
        (PI_4, 500, "", ""),
        (PI_5, 1000, "", ""),
    ],
)
def test_an_spi_clock_that_is_too_slow_at_idle_is_warned_of(tmp_path, model, rate_hz, boot, start):
    files, text = {"boot/firmware/config.txt": boot}, f"{PIEEG}amplifier.rate_hz = {rate_hz}"
    assert_says(said(host.check_spi_clock, tmp_path, model, files, text), start)


@pytest.mark.parametrize(
    ("timeout", "fed_us", "device", "start"),
    [
        ("15s", 81_000_000, "", "ok: The system feeds it, with a time-out of 15s."),
        ("0", NEVER, "", "warn: Nothing reboots"),
        ("15s", NEVER, "", "warn: Nothing reboots"),  # it is set, but there is no such device
        ("1min", 81_000_000, "/dev/watchdog", "FAIL: /dev/watchdog is in use"),
        ("1min", 81_000_000, "/dev/watchdog1", "ok: /dev/watchdog1 is free"),
        ("0", NEVER, "/dev/watchdog", "ok: /dev/watchdog is free"),
    ],
)
def test_systemd_is_asked_where_the_kernel_tells_nothing(tmp_path, timeout, fed_us, device, start):
    facts = f"WatchdogLastPingTimestampMonotonic={fed_us}\nRuntimeWatchdogUSec={timeout}\n"
    put_program(tmp_path, "systemctl", facts)
    files = {"dev/watchdog": "", "dev/watchdog1": ""}
    text = f"watchdog.device = '{device}'" if device else ""
    assert_says(said(host.check_watchdog, tmp_path, PI_4, files, text), start)


@pytest.mark.parametrize(("state", "start"), [("active", "ok"), ("inactive", "warn")])
def test_the_kernels_own_word_on_the_watchdog_comes_first(tmp_path, state, start):
    put_program(tmp_path, "systemctl", "RuntimeWatchdogUSec=15s\n")
    files = {"sys/class/watchdog/watchdog0/state": f"{state}\n"}
    assert_says(said(host.check_watchdog, tmp_path, PI_4, files), start)
