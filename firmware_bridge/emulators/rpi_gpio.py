"""Stands in for the RPi.GPIO module on an emulated header, and refuses what the real one does."""

from firmware_bridge.emulators.pins import PinHeader


class EmulatedRpiGpio:
    LOW, HIGH = 0, 1
    OUT, IN = 0, 1
    BCM = 11
    PUD_OFF, PUD_DOWN, PUD_UP = 20, 21, 22

    def __init__(self, header: PinHeader) -> None:
        self._header = header
        self._numbered = False
        self._directions: dict[int, int] = {}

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
