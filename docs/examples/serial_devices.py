"""An amplifier and two actuators of one's own, on serial ports. The TOML files here name them."""

import math

import serial

from edge_decoder import DeviceError


class LineAmplifier:
    """Its device sends a line for each sample: a counter up to 255, and then microvolts."""

    rate_hz = 250.0

    def __init__(self, port: str, channels: list[str]) -> None:
        self.channels = channels
        self._port = serial.Serial(port, 460_800, exclusive=True)
        self._unfinished = b""
        self._counter: int | None = None

    def start(self) -> None:
        self._port.reset_input_buffer()
        self._port.timeout = 1.0
        self._port.readline()  # it may have lost its beginning

    def read(self, timeout_s: float) -> list[list[float]]:
        self._port.timeout = timeout_s
        data = self._port.read(1) + self._port.read(self._port.in_waiting)
        *lines, self._unfinished = (self._unfinished + data).split(b"\n")
        rows = []
        for line in lines:
            counter, *microvolts = line.split(b",")
            if self._counter is not None:
                lost = (int(counter) - self._counter - 1) % 256
                rows += [[math.nan] * len(self.channels)] * lost
            self._counter = int(counter)
            rows.append([float(value) for value in microvolts])
        return rows

    def close(self) -> None:
        self._port.close()


class LineMotor:
    """Its device takes a line with a percentage, and answers "ok"."""

    def __init__(self, port: str) -> None:
        self._port = serial.Serial(port, 115_200, timeout=0.15, exclusive=True)

    def drive(self, level: float) -> None:
        self._port.write(f"{100 * level:.1f}\n".encode())
        if (answer := self._port.readline().strip()) != b"ok":
            raise DeviceError(f"It answered {answer!r}. Check the motor and its cable.")

    def off(self) -> None:
        self.drive(0.0)

    def close(self) -> None:
        self._port.close()


class LineHand:
    """Its device takes a line with a position in percent, or "stop", and answers "ok"."""

    def __init__(self, port: str) -> None:
        self._port = serial.Serial(port, 115_200, timeout=0.15, exclusive=True)

    def drive(self, level: float) -> None:
        self._order(f"{100 * level:.1f}")

    def off(self) -> None:
        self._order("stop")  # a position of 0 would pull the hand open at the robot's full speed

    def close(self) -> None:
        self._port.close()

    def _order(self, line: str) -> None:
        self._port.write(f"{line}\n".encode())
        if (answer := self._port.readline().strip()) != b"ok":
            raise DeviceError(f"It answered {answer!r}. Check the robot and its cable.")
