"""Checks of the computer itself. They only read: opening a watchdog would arm it."""

import os
import re
import shutil
import struct
from pathlib import Path

from edge_decoder.config.keys import Config
from edge_decoder.doctor.findings import Finding, Findings, Severity, judged
from edge_decoder.host import denied_rights, supply_warnings
from firmware_bridge.amplifiers.catalogue import ADS1299, AMPLIFIERS, SPI_BUS
from firmware_bridge.buses.hardware_pwm import overlay_remedy
from firmware_bridge.buses.spi_pins import spi_pins
from firmware_bridge.supply import logged_dip, read_supply
from firmware_bridge.system_facts import file_text, pi_model, program_output

_LEAST_FREE_MB = 200
_UART_PINS = {14, 15}
# The core clock's idle speed, as a share of its full one. A Pi 5's SPI does not run on it.
_IDLE_SHARES: dict[int | None, float] = {3: 250 / 400, 4: 200 / 500}
_NEVER_US = ("0", str(2**64 - 1))


def check_system(config: Config, pointer_bytes: int = struct.calcsize("P")) -> Findings:
    yield judged(
        pointer_bytes == 8,
        "System",
        "64-bit.",
        "This is a 32-bit system, for which there is no numba. Install 64-bit Raspberry Pi OS.",
    )
    denied = denied_rights()
    yield judged(
        not denied,
        "Priority",
        "Real-time scheduling and locked memory are allowed.",
        " ".join(denied),
        Severity.WARN,
    )
    folder = config.storage.path
    free_mb = shutil.disk_usage(folder).free // 10**6
    yield judged(
        free_mb >= _LEAST_FREE_MB,
        "Storage",
        f"{free_mb:,} MB free.",
        f"Only {free_mb} MB are free in {folder}. Move old recordings elsewhere.",
    )


def check_supply(root: Path) -> Findings:
    if not (supply := read_supply(root)).known:
        return
    logged = logged_dip(root)
    if warnings := supply_warnings(supply._replace(was_low=supply.was_low or bool(logged))):
        yield Finding(Severity.WARN, "Supply", " ".join(warnings))
    elif logged is None:
        yield Finding(
            Severity.LOOK,
            "Supply",
            "It is sound now, but the kernel's log cannot be read back to the start. "
            "`sudo journalctl -k -g 'voltage detected'` must find nothing.",
        )
    else:
        text = "No under-voltage since switching on, and no throttling."
        yield Finding(Severity.OK, "Supply", text)


def check_spi_clock(config: Config, root: Path) -> Findings:
    """Before the Pi 5, SPI slows down with the core clock, and the kernel does not know it."""
    share = _IDLE_SHARES.get(pi_model(root))
    if share is None or AMPLIFIERS[config.amplifier.kind].family is not ADS1299:
        return
    boot = dict(re.findall(r"^(\w+)=(\d+)", file_text(root / "boot/firmware/config.txt"), re.M))
    fixed = "1" in (boot.get("core_freq_fixed"), boot.get("force_turbo"))
    settings = config.amplifier.settings()
    if not fixed and (idle_hz := share * settings.spi_hz) < settings.least_spi_hz:
        yield Finding(
            Severity.WARN,
            "SPI clock",
            f"When this Pi is idle, SPI slows to {idle_hz:.0f} Hz, and samples may be lost below "
            f"{settings.least_spi_hz} Hz. Add core_freq_fixed=1 to /boot/firmware/config.txt, "
            "and reboot.",
        )


def check_pin_owners(config: Config, root: Path) -> Findings:
    """What else may drive an output, before this program runs or after it has died."""
    pi = pi_model(root)
    yield from _check_buses(config, root, pi)
    for pin in config.gpio.hardware_pwm_pins:
        # The kernel takes every setting for a channel, wherever its pulses come out.
        if (function := program_output(root, "pinctrl", "get", str(pin))) and "PWM" not in function:
            remedy = overlay_remedy(config.gpio.hardware_pwm_pins)
            yield Finding(Severity.FAIL, "Pins", f"GPIO {pin} is not given to PWM. {remedy}")
    # A kernel may hold both pin drivers, and strict_gpiod changes only that of the header.
    driver = root / "sys/module" / ("pinctrl_rp1" if pi == 5 else "pinctrl_bcm2835")
    if config.gpio.is_gpiod and file_text(driver / "parameters/persist_gpio_outputs") == "Y":
        yield Finding(
            Severity.WARN,
            "Pins",
            "The kernel keeps an output high after its program dies. "
            "Add dtparam=strict_gpiod to /boot/firmware/config.txt, and reboot.",
        )


def check_watchdog(config: Config, root: Path) -> Findings:
    device = config.watchdog.device
    path = root / (device or "/dev/watchdog").lstrip("/")
    facts = root / "sys/class/watchdog" / (path.name if path.name[-1:].isdigit() else "watchdog0")
    if state := file_text(facts / "state"):
        in_use, timeout = state == "active", f"{file_text(facts / 'timeout')} s"
    else:  # Raspberry Pi's kernels have had these files only since May 2025.
        timeout = _systemd_timeout(root, facts.name)
        in_use = bool(timeout)
    if device is None:
        yield judged(
            in_use,
            "Watchdog",
            f"The system feeds it, with a time-out of {timeout}.",
            "Nothing reboots a frozen Pi. Set RuntimeWatchdogSec for systemd, or watchdog.device.",
            Severity.WARN,
        )
        return
    problems = (
        (not path.exists(), f"{device} does not exist. Check watchdog.device."),
        (in_use, f"{device} is in use, probably by systemd. Leave watchdog.device unset."),
        (not os.access(path, os.W_OK), f"This user may not write {device}. Add a udev rule."),
        (
            file_text(facts / "nowayout") == "1",
            f"{device} cannot be disarmed, so the Pi would reboot after every treatment. "
            "Leave it to systemd, and watchdog.device unset.",
        ),
    )
    problem = next((text for found, text in problems if found), "")
    yield judged(not problem, "Watchdog", f"{device} is free, and this user may write it.", problem)


def _check_buses(config: Config, root: Path, pi: int | None) -> Findings:
    """No output may be on a bus that is on, and nothing else on the amplifier's bus."""
    outputs = config.output_pins()
    everything = outputs | config.input_pins()
    everything |= {use: pin for pin, use in config.amplifier.pins() if use != SPI_BUS}
    if config.uses_i2c and config.i2c.bus == 1:
        everything |= {"The I2C data line": 2, "The I2C clock": 3}
    # A Pi 5's serial0 is its debug connector, and an earlier Pi's ttyAMA0 may be Bluetooth.
    serial = root / "dev" / ("ttyAMA0" if pi == 5 else "serial0")
    buses = {"the serial port": (_UART_PINS if serial.exists() else set(), outputs)}
    own_bus = Path(config.amplifier.settings().port or "").stem
    for port in sorted(root.glob("dev/spidev*")):  # a bus's last port takes the most pins
        uses = everything if port.stem == own_bus else outputs
        buses[f"SPI{port.stem.removeprefix('spidev')}"] = (spi_pins(port.name, pi), uses)
    for owner, (pins, uses) in buses.items():
        for key, pin in uses.items():
            if pin in pins:
                yield Finding(
                    Severity.FAIL,
                    "Pins",
                    f"{key} is GPIO {pin}, which {owner} drives from boot. Use another pin, or "
                    f"switch {owner} off in /boot/firmware/config.txt.",
                )


def _systemd_timeout(root: Path, watchdog: str) -> str:
    """Give the time-out with which systemd feeds this watchdog, or nothing if it does not."""
    wanted = "--property=RuntimeWatchdogUSec,WatchdogDevice,WatchdogLastPingTimestampMonotonic"
    facts = dict(
        re.findall(r"^(\w+)=(.+)", program_output(root, "systemctl", "show", wanted), re.M)
    )
    name = Path(facts.get("WatchdogDevice", "watchdog0")).name
    timeout = facts.get("RuntimeWatchdogUSec", "0")
    fed = facts.get("WatchdogLastPingTimestampMonotonic") not in _NEVER_US
    is_this_one = watchdog in (name, f"{name}0")
    return timeout if fed and is_this_one and timeout not in ("0", "infinity") else ""
