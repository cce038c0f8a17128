"""The two files that the installer shares with the engineer: config.toml and config.txt."""

import json
import re
import tomllib
from typing import Any, NamedTuple

from .system import DATA, InstallError

Tables = dict[str, dict[str, Any]]

_BEGIN = "# BEGIN edge-decoder: its installer rewrites these lines"
_END = "# END edge-decoder"
_BLOCK = re.compile(rf"^{_BEGIN}.*?^{_END}\r?\n?", re.DOTALL | re.MULTILINE)
_SPI_PINS, _I2C_PINS, _PWM_PINS = set(range(7, 12)), {2, 3}, (12, 13, 18, 19)
_SPI_AMPLIFIERS = ("ads1299", "pieeg", "pieeg-16")


class Survey(NamedTuple):
    """Holds what a release makes of the configuration, as its `service.preflight` reports it."""

    outputs: list[int]
    inputs: list[int]
    pwm_pins: list[int]
    pwm_overlay: str
    storage: str
    port: int
    unreadable: list[str]


def completed(text: str, source: str, pi: int, wifi: bool) -> str:
    """With the keys that this device needs, where they are not set. No value is ever changed."""
    tables = _parsed(text, source)
    wanted: Tables = {
        "storage": {"folder": str(DATA)},
        "console": {"shutdown_command": ["touch", "/run/edge-decoder/power-off"]},
        "gpio": _gpio(tables, source, pi),
    }
    if wifi:
        wanted["console"]["host"] = "0.0.0.0"
        if tables.get("console", {}).get("host", "0.0.0.0") not in ("0.0.0.0", "::"):
            raise InstallError(f'{source}: for a tablet, console.host must be "0.0.0.0". Set it.')
    if "device" in tables.get("watchdog", {}):
        raise InstallError(f"{source}: systemd will own the watchdog. Remove watchdog.device.")
    for name, keys in wanted.items():
        table = tables.setdefault(name, {})
        for key in [key for key in keys if key not in table]:
            table[key], line = keys[key], f"{key} = {json.dumps(keys[key])}"
            text = _with_line(text, name, line)
            if not _says(text, name, table):
                raise InstallError(f"{source}: cannot add `{line}` to [{name}]. Add it yourself.")
    return text


def needs_fixed_core(config: str, pi: int) -> bool:
    """Before the Pi 5, an amplifier's SPI slows down with the core clock of an idle Pi."""
    return pi < 5 and _uses_spi(_parsed(config, "The configuration"))


def boot_config(text: str, survey: Survey | None, fixed_core: bool = False) -> str:
    """With the installer's lines at its end, where they win. With no survey, without them."""
    text = _BLOCK.sub("", text)
    if survey is None:
        return text
    used = {*survey.outputs, *survey.inputs}
    lines = [
        _BEGIN,
        "[all]",
        "dtoverlay=",  # or the parameters below would go to the overlay above
        f"dtparam=spi={'off' if used & _SPI_PINS else 'on'}",
        f"dtparam=i2c_arm={'off' if used & _I2C_PINS else 'on'}",
        "dtparam=strict_gpiod",
        "dtparam=watchdog=on",
        *(["core_freq_fixed=1"] if fixed_core else []),
        *(["dtparam=audio=off", survey.pwm_overlay] if survey.pwm_overlay else []),
        f"gpio={','.join(map(str, survey.outputs))}=op,dl",
        _END,
    ]
    return _with_last_newline(text) + "\n".join(lines) + "\n"


def _uses_spi(tables: Tables) -> bool:
    return tables.get("amplifier", {}).get("kind") in _SPI_AMPLIFIERS


def _gpio(tables: Tables, source: str, pi: int) -> dict[str, Any]:
    by_spi = _uses_spi(tables)
    backend = tables.get("gpio", {}).get("backend", "gpiod" if pi == 5 or by_spi else "rpi-gpio")
    if pi == 5 and backend == "rpi-gpio":
        raise InstallError(f'{source}: RPi.GPIO cannot drive a Pi 5. Set gpio.backend = "gpiod".')
    ergometer = tables.get("ergometer", {})
    pin = ergometer.get("speed_pin", 18)
    if backend == "gpiod" and ergometer.get("drive", "pwm") == "pwm" and pin in _PWM_PINS:
        return {"backend": backend, "hardware_pwm_pins": [pin]}  # gpiod has no PWM of its own
    return {"backend": backend}


def _parsed(text: str, source: str) -> Tables:
    try:
        found = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InstallError(f"{source} is not valid TOML: {error}. Mend it.") from error
    return {name: table for name, table in found.items() if isinstance(table, dict)}


def _with_line(text: str, table: str, line: str) -> str:
    text = _with_last_newline(text)
    if heading := re.search(rf"^[ \t]*\[[ \t]*{table}[ \t]*\].*\n", text, re.MULTILINE):
        return f"{text[: heading.end()]}{line}\n{text[heading.end() :]}"
    return f"{text}\n[{table}]\n{line}\n"


def _with_last_newline(text: str) -> str:
    return text if text.endswith("\n") else text + "\n"


def _says(text: str, name: str, table: dict[str, Any]) -> bool:
    try:
        return bool(tomllib.loads(text).get(name) == table)
    except tomllib.TOMLDecodeError:
        return False
