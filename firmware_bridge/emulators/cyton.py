"""The Cyton's firmware, byte for byte, on a clock that the caller supplies.

It shares no code with the driver, so that one mistake cannot hide in both. SD card logging and
the register dump are not emulated, and before version 3 the wording of replies is approximate.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from firmware_bridge.emulators.lead_off import TYPICAL_SHARE, tone

Source = Callable[[int], NDArray[np.float64]]
"""Gives the next n samples at the inputs, in microvolts, of shape (n, inputs)."""

_GAINS = {"0": 1, "1": 2, "2": 4, "3": 6, "4": 8, "5": 12}
_RATES = (16000, 8000, 4000, 2000, 1000, 500, 250)
_MODES = ("default", "debug", "analog", "digital", "marker")
_LENGTHS = {"x": 9, "z": 5, "~": 2, "/": 2, "`": 2}
_TEST_SIGNALS = {"-": (1, 1.024), "=": (1, 0.512), "[": (2, 1.024), "]": (2, 0.512), "p": (2, 0.0)}
_BANNER_DELAY_S, _DAISY_DELAY_S = 0.9, 0.2
_LETTERS = "12345678QWERTYUI"
_OFF_AND_ON = "12345678qwertyui!@#$%^&*QWERTYUI"
_SERIES_KOHM = 2.2


@dataclass(frozen=True)
class ChannelSetting:
    """Holds how one channel of the emulated Cyton is set."""

    on: bool = True
    gain: int = 24
    input: str = "0"  # 0 electrode, 1 shorted, 5 test signal
    tone: bool = False  # the lead-off current, on the N pin


class CytonBoard:
    """Emulates a Cyton's firmware: it obeys commands, and sends replies and packets."""

    def __init__(
        self, source: Source, firmware: int = 3, clock_error: float = 0.0, daisy: bool = False
    ) -> None:
        self.firmware = firmware
        self.daisy_fitted = self.daisy = daisy
        self.daisy_misses = 0
        """So many resets fail to find a Daisy that is fitted."""
        self.impedances_kohm = [5.0] * 16
        self.clock_error = clock_error
        """0.01 makes the board 1 % fast."""
        self.channels = [ChannelSetting()] * 16
        self.streaming = False
        self.mode = "default"
        self.time_stamps = False
        self.rate_hz = 250
        self.sampled_s = 0.0
        """When the newest sample was taken."""
        self._source = source
        self._counter = 0
        self._previous = [0] * 16
        self._first_stamp = False
        self._marker = 0
        self._test_signal = _TEST_SIGNALS["-"]
        self._command = ""
        self._command_s = -math.inf
        self._busy_until_s = -math.inf
        self._replies: list[tuple[float, bytes]] = []

    @property
    def period_s(self) -> float:
        return 1 / (250 * (1 + self.clock_error))

    def write(self, data: bytes, now_s: float) -> None:
        for character in data.decode("latin-1"):
            self._expire_command(now_s)
            if self.firmware == 1 and self._command and now_s - self._command_s < 0.01:
                continue
            if self._command:
                self._continue_command(character, now_s)
            elif character in _LENGTHS and (self.firmware >= 3 or character in "xz"):
                self._command, self._command_s = character, now_s
            else:
                self._single(character, now_s)

    def read(self, now_s: float) -> list[bytes]:
        """The replies and packets that are due, each as one item."""
        self._expire_command(now_s)
        out = [text for due_s, text in self._replies if due_s <= now_s]
        del self._replies[: len(out)]
        due = int((now_s - self.sampled_s) / self.period_s + 1e-6) if self.streaming else 0
        if due > 0:
            out += [self._packet(row) for row in self._source(due)]
        return out

    def brown_out(self, now_s: float) -> None:
        """Its supply dips, and it starts afresh."""
        self._single("v", now_s)

    def _packet(self, row_uv: NDArray[np.float64]) -> bytes:
        self.sampled_s += self.period_s
        counts = [self._convert(n, value_uv) for n, value_uv in enumerate(row_uv.tolist())]
        if self.daisy:
            half = slice(0, 8) if self._counter % 2 else slice(8, 16)
            pairs, self._previous = zip(self._previous[half], counts[half], strict=True), counts
            counts = [math.trunc((before + now) / 2) for before, now in pairs]
        body = b"".join(count.to_bytes(3, signed=True) for count in counts[:8])
        plain = self.mode in ("default", "debug")
        level = b"\x00\x00\x00\x00\x1f\x40"  # the accelerometer, lying flat: 1 g on Z
        if plain:
            footer, aux = 0xC0, level if self._counter % 10 == 0 else bytes(6)
        else:
            footer, aux = 0xC1, self._marker.to_bytes(2, "big") + bytes(4)
            self._marker = 0
        if self.time_stamps:
            footer = 0xC4 if plain else 0xC6
            if self._first_stamp:
                footer -= 1
            self._first_stamp = False
            word = (level[4:] if self._counter % 10 == 9 else bytes(2)) if plain else aux[:2]
            aux = word + (int(self.sampled_s * 1000) % 2**32).to_bytes(4, "big")
        packet = bytes((0xA0, self._counter)) + body + aux + bytes((footer,))
        self._counter = (self._counter + 1) % 256
        return packet

    def _convert(self, channel: int, value_uv: float) -> int:
        setting = self.channels[channel]
        if not setting.on:
            return 0
        if setting.tone:
            # Several currents add up in a path that they share.
            tones = sum(each.tone for each in self.channels)
            size_uv = 6 * (self.impedances_kohm[channel] + _SERIES_KOHM * tones)
            wave = TYPICAL_SHARE * tone(self._counter, 250)
            value_uv = 5e6 if math.isinf(size_uv) else value_uv + size_uv * wave
        if setting.input == "5":
            size, period_s = self._test_signal
            low = period_s > 0 and self.sampled_s % period_s >= period_s / 2
            value_uv = size * (-1875.0 if low else 1875.0)
        elif setting.input != "0":
            value_uv = 0.0
        count = round(value_uv * setting.gain * (2**23 - 1) / 4.5e6)
        return min(max(count, -(2**23)), 2**23 - 1)

    def _single(self, command: str, now_s: float) -> None:
        if command == "b":
            if self.rate_hz != 250:
                self.rate_hz, self.channels = 250, [ChannelSetting()] * 16
            self.streaming = True
            self._restart(now_s)
        elif command in "sj":
            self.streaming = False
        elif command == "v":
            self.streaming, self.channels = False, [ChannelSetting()] * 16
            self.daisy = self.daisy_fitted and not self.daisy_misses
            self.daisy_misses = max(self.daisy_misses - 1, 0)
            self._busy_until_s = now_s + _BANNER_DELAY_S + (_DAISY_DELAY_S if self.daisy else 0.0)
            self._say(self._banner(), now_s)
        elif command == "V" and self.firmware >= 3:
            self._say("v3.1.2", now_s)
        elif command == "D":
            self._say("060110", now_s)
        elif command == "c" and self.daisy:
            self.daisy = False
            self._say_if_idle("daisy removed", now_s)
        elif command == "C":
            news = "daisy attached" if self.daisy_fitted else "no daisy to attach!"
            news, self.daisy = "" if self.daisy or self.streaming else news, self.daisy_fitted
            self._say(news + ("16" if self.daisy else "8"), now_s)
        elif command == "d":
            self.channels = [ChannelSetting()] * 16
            self._done("updating channel settings to default", now_s)
        elif command in _OFF_AND_ON:
            on, channel = divmod(_OFF_AND_ON.index(command), 16)
            self.channels[channel] = replace(self.channels[channel], on=bool(on))
            self._restart(now_s)
        elif command == "0" or command in _TEST_SIGNALS:
            self._test_signal = _TEST_SIGNALS.get(command, self._test_signal)
            self.channels = [
                replace(c, input="1" if command == "0" else "5") for c in self.channels
            ]
            self._done("Success: Configured internal test signal.", now_s)
        elif command in "<>" and self.firmware >= 2:
            self.time_stamps = self._first_stamp = command == "<"
            self._say_if_idle("Time stamp ON" if self.time_stamps else "Time stamp OFF", now_s)

    def _continue_command(self, character: str, now_s: float) -> None:
        self._command += character
        if self.firmware == 1:
            self._command_s = now_s
        kind, length = self._command[0], _LENGTHS[self._command[0]]
        latched = kind in "xz" and character == kind.upper()
        if len(self._command) < length and not latched:
            return
        command, self._command = self._command, ""
        if kind == "`":
            self._marker = ord(character)
        elif kind == "~":
            self._set_rate(character, now_s)
        elif kind == "/":
            self._set_mode(character, now_s)
        elif len(command) < length:
            self._say_if_idle("Failure: too few chars", now_s)
        elif not latched:
            self._say_if_idle(f"Failure: Err: {length}th char not {kind.upper()}", now_s)
        else:
            self._set_channel(command, now_s)

    def _set_channel(self, command: str, now_s: float) -> None:
        channel = max(_LETTERS.find(command[1]), 0)  # the firmware validates nothing
        if command[0] == "z":
            self.channels[channel] = replace(self.channels[channel], tone=command[3] == "1")
        else:
            self.channels[channel] = replace(
                self.channels[channel],
                on=command[2] != "1",
                gain=_GAINS.get(command[3], 24),
                input=command[4] if command[4].isdigit() else "0",
            )
        what = "Channel" if command[0] == "x" else "Lead off"
        text = f"{what} set for {channel + 1}"
        self._done(f"Success: {text}" if self.firmware >= 3 else f"{text}\r\n", now_s)

    def _set_rate(self, code: str, now_s: float) -> None:
        if code == "~":
            self._say(f"Success: Sample rate is {self.rate_hz}Hz", now_s)
        elif code in "0123456":
            self.rate_hz, self.channels = _RATES[int(code)], [ChannelSetting()] * 16
            self._done(f"Success: Sample rate is {self.rate_hz}Hz", now_s)
        else:
            why = "sample value out of bounds" if code in "789" else "invalid sample value"
            self._say_if_idle(f"Failure: {why}", now_s)

    def _set_mode(self, code: str, now_s: float) -> None:
        if code in "01234":
            self.mode = _MODES[int(code)]
        ok = code in "/01234"
        self._say(f"Success: {self.mode}" if ok else "Failure: invalid board mode value.", now_s)

    def _expire_command(self, now_s: float) -> None:
        if self._command and self.firmware >= 3 and now_s - self._command_s >= 1.0:
            self._command = ""
            self._say(
                "Timeout processing multi byte message - please send all commands at once as of v2",
                now_s,
            )

    def _banner(self) -> str:
        version = {1: "", 2: "Firmware: v2.0.0\n", 3: "Firmware: v3.1.2\n"}[self.firmware]
        daisy = "On Daisy ADS1299 Device ID: 0x3E\n" if self.daisy else ""
        return (
            f"OpenBCI V3 {'16' if self.firmware == 1 else '8-16'} channel\n"
            f"On Board ADS1299 Device ID: 0x3E\n{daisy}LIS3DH Device ID: 0x33\n{version}"
        )

    def _restart(self, now_s: float) -> None:
        self._counter = 0
        self.sampled_s = max(now_s, self._busy_until_s)

    def _done(self, text: str, now_s: float) -> None:
        """A change of setting is confirmed when idle, and restarts the stream otherwise."""
        self._say_if_idle(text, now_s)
        self._restart(now_s)

    def _say_if_idle(self, text: str, now_s: float) -> None:
        if not self.streaming:
            self._say(text, now_s)

    def _say(self, text: str, now_s: float) -> None:
        self._replies.append((max(now_s, self._busy_until_s), text.encode() + b"$$$"))
