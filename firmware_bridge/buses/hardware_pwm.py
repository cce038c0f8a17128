"""The Pi's PWM block, through /sys/class/pwm. Its pulses are exact, and outlive their program."""

import time
from collections.abc import Callable, Collection
from pathlib import Path

from firmware_bridge.buses.gpio import Gpio
from firmware_bridge.errors import DeviceError

# By the end of the block's address: a Pi 5, and all that came before. A Pi 5's fan has another.
_CHANNELS = {
    "98000.pwm": {12: 0, 13: 1, 18: 2, 19: 3},
    "20c000.pwm": {12: 0, 13: 1, 18: 0, 19: 1},
}
_UDEV_TRIES = 20  # udev takes a moment to open a new channel's files to the gpio group

Store = Callable[[Path, str], object]


def overlay(pins: Collection[int]) -> str:
    """The line of config.txt that gives the first two of these pins to the block."""
    options = [
        f"pin{suffix}={pin},func{suffix}={4 if pin < 18 else 2}"
        for suffix, pin in zip(("", "2"), sorted(pins), strict=False)
    ]
    return ",".join(["dtoverlay=pwm" if len(pins) == 1 else "dtoverlay=pwm-2chan", *options])


def overlay_remedy(pins: Collection[int]) -> str:
    return f"Add {overlay(pins)} and dtparam=audio=off to /boot/firmware/config.txt, and reboot."


class WithHardwarePwm:
    """Drives `pins` through the Pi's PWM block, and leaves all others to `gpio`.

    Claiming such a pin as a GPIO would take it from the block until the next boot. So even
    `claim_output` only sets its duty to zero, and `read` gives what the block was told.
    """

    def __init__(
        self, gpio: Gpio, pins: Collection[int], root: Path, store: Store = Path.write_text
    ) -> None:
        self._gpio, self._pins, self._root, self._store = gpio, pins, root, store
        self._folders: dict[int, Path] = {}
        self._periods_ns: dict[int, int] = {}
        self.claim_input, self.watch_falls = gpio.claim_input, gpio.watch_falls
        self.write, self.tick, self.close = gpio.write, gpio.tick, gpio.close

    def claim_output(self, pin: int) -> None:
        if pin not in self._pins:
            self._gpio.claim_output(pin)
            return
        self._folders[pin] = self._export(pin)
        if self._text(pin, "period") != "0":  # with none, the kernel refuses every other setting
            self._set(pin, "duty_cycle", 0)
            if self._text(pin, "polarity") != "normal":  # then a duty of zero is a high pin
                self._set(pin, "enable", 0)
                self._set(pin, "polarity", "normal")

    def claim_pwm(self, pin: int, frequency_hz: float) -> None:
        if pin not in self._pins:
            self._gpio.claim_pwm(pin, frequency_hz)
            return
        self.claim_output(pin)
        self._periods_ns[pin] = round(1e9 / frequency_hz)
        self._set(pin, "period", self._periods_ns[pin])
        self._set(pin, "polarity", "normal")
        self._set(pin, "enable", 1)

    def set_duty(self, pin: int, duty: float) -> None:
        if pin in self._pins:
            self._set(pin, "duty_cycle", round(duty * self._periods_ns[pin]))
        else:
            self._gpio.set_duty(pin, duty)

    def read(self, pin: int) -> bool:
        if pin not in self._pins:
            return self._gpio.read(pin)
        inverted = self._text(pin, "polarity") != "normal" and self._text(pin, "enable") != "0"
        return inverted or self._text(pin, "duty_cycle") != "0"

    def _export(self, pin: int) -> Path:
        chip, channels = self._find_block()
        for other in self._pins:
            if other != pin and channels[other] == channels[pin]:
                raise DeviceError(
                    f"GPIO {pin} and {other} share one PWM channel on this Pi. "
                    "Use one of 12 and 18, and one of 13 and 19."
                )
        folder = chip / f"pwm{channels[pin]}"
        if not folder.exists():
            self._put(chip / "export", channels[pin])
            for _ in range(_UDEV_TRIES):
                try:
                    (folder / "period").open("r+").close()
                    break
                except OSError:
                    time.sleep(0.05)
        return folder

    def _find_block(self) -> tuple[Path, dict[int, int]]:
        for chip in sorted((self._root / "sys/class/pwm").glob("pwmchip*")):
            for address, channels in _CHANNELS.items():
                if (chip / "device").resolve().name.endswith(address):
                    return chip, channels
        raise DeviceError(f"The PWM block is not enabled. {overlay_remedy(self._pins)}")

    def _text(self, pin: int, name: str) -> str:
        try:
            return (self._folders[pin] / name).read_text().strip()
        except (OSError, ValueError) as error:
            raise DeviceError(f"Cannot read the PWM {name} of GPIO {pin}: {error}.") from error

    def _set(self, pin: int, name: str, value: int | str) -> None:
        self._put(self._folders[pin] / name, value)

    def _put(self, path: Path, value: int | str) -> None:
        try:
            self._store(path, str(value))
        except OSError as error:
            raise DeviceError(
                f"Cannot write {value} to {path}: {error.strerror}. "
                "Check that this user is in the gpio group."
            ) from error
