"""Stands in for the RPi.GPIO module on an emulated header, and refuses what the real one does."""

import threading
import time
from collections.abc import Callable

from firmware_bridge.emulators.pins import PinHeader


class EmulatedRpiGpio:
    """Stands in for the RPi.GPIO module, on emulated pins."""

    LOW, HIGH = 0, 1
    OUT, IN = 0, 1
    BCM = 11
    PUD_OFF, PUD_DOWN, PUD_UP = 20, 21, 22
    FALLING = 32

    def __init__(self, header: PinHeader) -> None:
        self._header = header
        self._numbered = False
        self._directions: dict[int, int] = {}
        self._watched: dict[int, threading.Event] = {}

    def setwarnings(self, on: bool) -> None:
        """The emulator has no warnings to switch off."""

    def setmode(self, mode: int) -> None:
        self._numbered = mode == self.BCM

    def setup(
        self, pin: int, direction: int, pull_up_down: int = PUD_OFF, initial: int = LOW
    ) -> None:
        if not self._numbered:
            raise RuntimeError("the pin numbering mode is not set")
        if not 0 <= pin <= 27:
            raise ValueError("no such pin on the header")
        self._directions[pin] = direction
        if direction == self.OUT:
            self._header.output(pin, float(initial))
        else:
            self._header.listen(pin, pull_up_down == self.PUD_UP)

    def output(self, pin: int, level: int) -> None:
        self._need_output(pin)
        self._header.output(pin, float(level))

    def input(self, pin: int) -> int:
        if pin not in self._directions:
            raise RuntimeError("the pin is not set up")
        return int(self._header.level(pin))

    def add_event_detect(self, pin: int, edge: int, callback: Callable[[int], None]) -> None:
        """Only for the falling edges of a steady wave, such as a converter's DRDY."""
        if self._directions.get(pin) != self.IN or edge != self.FALLING or pin in self._watched:
            raise RuntimeError("Failed to add edge detection")
        removed = self._watched[pin] = threading.Event()

        def watch(seen_s: float) -> None:
            while not removed.is_set():
                if falls := self._header.await_falls(pin, seen_s, 0.1, time.sleep):
                    seen_s = falls[-1]
                    callback(pin)

        threading.Thread(target=watch, args=(self._header.clock(),), daemon=True).start()

    def remove_event_detect(self, pin: int) -> None:
        self._watched.pop(pin).set()

    def PWM(self, pin: int, frequency_hz: float) -> "_Pwm":
        self._need_output(pin)
        return _Pwm(self._header, pin, frequency_hz)

    def _need_output(self, pin: int) -> None:
        if self._directions.get(pin) != self.OUT:
            raise RuntimeError("the pin is not set up as an output")


class _Pwm:
    def __init__(self, header: PinHeader, pin: int, frequency_hz: float) -> None:
        self._header, self._pin, self._frequency_hz = header, pin, frequency_hz

    def ChangeDutyCycle(self, percent: float) -> None:
        if not 0.0 <= percent <= 100.0:
            raise ValueError("the duty cycle must be from 0 to 100")
        self._header.output(self._pin, percent / 100, self._frequency_hz)

    start = ChangeDutyCycle

    def stop(self) -> None:
        self._header.output(self._pin, 0.0)
