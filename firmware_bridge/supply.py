"""What a Raspberry Pi says of its own supply and temperature. Another computer says nothing."""

import contextlib
import re
from pathlib import Path
from typing import NamedTuple

from firmware_bridge.system_facts import file_text, program_output

_LOW_NOW, _SLOWED_NOW, _LOW_EARLIER = 0x1, 0xE, 0x10000
_HOT_C = 80.0  # where the firmware begins to slow the processor
_DIP_NOTE = "run/edge-decoder/supply-dipped"  # in the service's folder, which lasts until a reboot


class Supply(NamedTuple):
    """Holds what a Raspberry Pi reports of its supply voltage and of being slowed down."""

    known: bool
    low: bool
    was_low: bool
    """Whether the voltage has just been low, or a dip has been noted. The kernel clears the
    firmware's own memory of a dip every 2 s."""
    throttled: bool


def read_supply(root: Path) -> Supply:
    """Read the firmware's flags, and the voltage monitor that is meant to replace them."""
    flags = _number(next(root.glob("sys/devices/platform/soc*/*firmware/get_throttled"), None), 16)
    monitors = [p for p in root.glob("sys/class/hwmon/*/name") if file_text(p) == "rpi_volt"]
    alarm = _number(monitors[0].with_name("in0_lcrit_alarm"), 10) if monitors else None
    if flags is None and alarm is None:
        return Supply(False, False, False, False)
    flags = flags or 0
    millidegrees = _number(root / "sys/class/thermal/thermal_zone0/temp", 10) or 0
    low = bool(alarm or flags & _LOW_NOW)
    throttled = bool(flags & _SLOWED_NOW) or millidegrees >= 1000 * _HOT_C
    was_low = low or bool(flags & _LOW_EARLIER) or bool(file_text(root / _DIP_NOTE))
    return Supply(True, low, was_low, throttled)


def note_dip(root: Path) -> None:
    """Keep a dip for the service's next start and for `doctor`, where the service is installed."""
    with contextlib.suppress(OSError):
        (root / _DIP_NOTE).write_text("The supply voltage has dipped.\n")


def logged_dip(root: Path) -> bool | None:
    """Whether the kernel has logged a dip. None if its log is closed, or has lost its start."""
    log = program_output(root, "dmesg")
    if re.search(r"Under-?voltage detected", log):
        return True
    return False if "Linux version" in log else None


def _number(path: Path | None, base: int) -> int | None:
    try:
        return int(file_text(path), base) if path else None
    except ValueError:
        return None
