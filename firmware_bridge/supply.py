"""What a Raspberry Pi says of its own supply and temperature. Another computer says nothing."""

from pathlib import Path
from typing import NamedTuple

_LOW_NOW, _SLOWED_NOW, _LOW_EARLIER = 0x1, 0xE, 0x10000
_HOT_C = 80.0  # where the firmware begins to slow the processor


class Supply(NamedTuple):
    """Holds what a Raspberry Pi reports of its supply voltage and of being slowed down."""

    known: bool
    low: bool
    was_low: bool
    """Whether the voltage has been low at any time since the Pi was switched on."""
    throttled: bool


def read_supply(root: Path) -> Supply:
    """Read the firmware's flags, and the voltage monitor that is meant to replace them."""
    flags = _number(next(root.glob("sys/devices/platform/soc*/*firmware/get_throttled"), None), 16)
    monitors = [p for p in root.glob("sys/class/hwmon/*/name") if _text(p) == "rpi_volt"]
    alarm = _number(monitors[0].with_name("in0_lcrit_alarm"), 10) if monitors else None
    if flags is None and alarm is None:
        return Supply(False, False, False, False)
    flags = flags or 0
    millidegrees = _number(root / "sys/class/thermal/thermal_zone0/temp", 10) or 0
    low = bool(alarm or flags & _LOW_NOW)
    throttled = bool(flags & _SLOWED_NOW) or millidegrees >= 1000 * _HOT_C
    return Supply(True, low, low or bool(flags & _LOW_EARLIER), throttled)


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""


def _number(path: Path | None, base: int) -> int | None:
    try:
        return int(_text(path), base) if path else None
    except ValueError:
        return None
