"""A Pi 5's PWM block in a folder that stands for /sys, refusing what the kernel refuses."""

import errno
import os
from pathlib import Path

from firmware_bridge.emulators.pins import PinHeader

_PINS = (12, 13, 18, 19)


def create(root: Path, device: str = "1f00098000.pwm") -> Path:
    chip = root / "sys/class/pwm/pwmchip2"
    chip.mkdir(parents=True)
    (root / "sys" / device).mkdir()
    (chip / "device").symlink_to(root / "sys" / device)
    return chip


def store(header: PinHeader, path: Path, text: str) -> None:
    if path.name == "export":
        channel = path.with_name(f"pwm{int(text)}")
        channel.mkdir()
        for name in ("period", "duty_cycle", "enable"):
            (channel / name).write_text("0\n")
        (channel / "polarity").write_text("normal\n")
        return
    state = {
        name: text if name == path.name else path.with_name(name).read_text().strip()
        for name in ("period", "duty_cycle", "enable", "polarity")
    }
    period_ns, high_ns = int(state["period"]), int(state["duty_cycle"])
    if not 0 <= high_ns <= period_ns or not period_ns:
        raise OSError(errno.EINVAL, os.strerror(errno.EINVAL))
    # In place and at one length, so that a reader never finds the file empty.
    with path.open("r+") as file:
        file.write(f"{text:<12}\n")
    duty = high_ns / period_ns if state["polarity"] == "normal" else 1 - high_ns / period_ns
    pin = _PINS[int(path.parent.name.removeprefix("pwm"))]
    header.output(pin, duty if int(state["enable"]) else 0.0, 1e9 / period_ns)
