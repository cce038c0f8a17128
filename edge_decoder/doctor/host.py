"""Checks of the computer itself. They only read: opening a watchdog would arm it."""

import contextlib
import os
import shutil
import struct
import subprocess
from pathlib import Path

from edge_decoder.config.keys import Config
from edge_decoder.doctor.findings import Finding, Findings, Severity, judged
from edge_decoder.host import denied_rights, supply_warnings
from firmware_bridge.buses.hardware_pwm import overlay_remedy
from firmware_bridge.supply import read_supply

_LEAST_FREE_MB = 200
_UART_PINS, _SPI_PINS = {14, 15}, set(range(7, 12))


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
    if (supply := read_supply(root)).known:
        warnings = " ".join(supply_warnings(supply))
        good = "No under-voltage since switching on, and no throttling."
        yield judged(not warnings, "Supply", good, warnings, Severity.WARN)


def check_pin_owners(config: Config, root: Path) -> Findings:
    """What else may drive an output, before this program runs or after it has died."""
    owners = [(_UART_PINS, "dev/serial0", "the serial port"), (_SPI_PINS, "dev/spidev0.0", "SPI")]
    for key, pin in config.output_pins().items():
        for pins, device, owner in owners:
            if pin in pins and (root / device).exists():
                yield Finding(
                    Severity.FAIL,
                    "Pins",
                    f"{key} is GPIO {pin}, which {owner} drives from boot. Use another pin, or "
                    f"switch {owner} off in /boot/firmware/config.txt.",
                )
    for pin in config.gpio.hardware_pwm_pins:
        # The kernel takes every setting for a channel, wherever its pulses come out.
        if (function := _pin_function(root, pin)) and "PWM" not in function:
            remedy = overlay_remedy(config.gpio.hardware_pwm_pins)
            yield Finding(Severity.FAIL, "Pins", f"GPIO {pin} is not given to PWM. {remedy}")
    persist = root.glob("sys/module/pinctrl_*/parameters/persist_gpio_outputs")
    if config.gpio.is_gpiod and any(_text(path) == "Y" for path in persist):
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
    in_use = _text(facts / "state") == "active"
    if device is None:
        yield judged(
            in_use,
            "Watchdog",
            f"The system feeds it, with a time-out of {_text(facts / 'timeout')} s.",
            "Nothing reboots a frozen Pi. Set RuntimeWatchdogSec for systemd, or watchdog.device.",
            Severity.WARN,
        )
        return
    problems = (
        (not path.exists(), f"{device} does not exist. Check watchdog.device."),
        (in_use, f"{device} is in use, probably by systemd. Leave watchdog.device unset."),
        (not os.access(path, os.W_OK), f"This user may not write {device}. Add a udev rule."),
        (
            _text(facts / "nowayout") == "1",
            f"{device} cannot be disarmed, so the Pi would reboot after every treatment. "
            "Leave it to systemd, and watchdog.device unset.",
        ),
    )
    problem = next((text for found, text in problems if found), "")
    yield judged(not problem, "Watchdog", f"{device} is free, and this user may write it.", problem)


def _pin_function(root: Path, pin: int) -> str:
    """What Raspberry Pi OS's own tool says of it. Empty where there is no such tool."""
    with contextlib.suppress(OSError, subprocess.SubprocessError):
        command = [str(root / "usr/bin/pinctrl"), "get", str(pin)]
        return subprocess.run(command, capture_output=True, text=True, timeout=5, check=True).stdout
    return ""


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""
