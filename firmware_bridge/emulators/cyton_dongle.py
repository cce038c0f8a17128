"""The Cyton's radio and USB dongle, with the ways in which they lose, delay and damage bytes."""

import random

from firmware_bridge.emulators.cyton import CytonBoard

_RADIO_DOWN = b"Failure: Communications timeout - Device failed to poll Host$$$"
_POLL_S = 0.08


class CytonDongle:
    """Emulates the radio link and the dongle, which can lose, delay and damage bytes."""

    def __init__(self, board: CytonBoard, seed: int = 0) -> None:
        self.board = board
        self.in_range = True
        """False: the board is off or too far, and its packets are gone for good."""
        self.channel = self.board_channel = 7
        self.loss = 0.0
        """The share of packets that vanish."""
        self.burst_s = 0.0
        """Bytes are handed over only this often, as by the FTDI chip's latency timer."""
        self.delay_s = 0.0
        """Bytes are handed over this late. Setting it back to zero releases a backlog."""
        self.rubbish = False
        """Random bytes take the place of each packet."""
        self._random = random.Random(seed)
        self._queue: list[tuple[float, bytes]] = []
        self._next_burst_s = self._moved_s = 0.0

    def write(self, data: bytes, now_s: float) -> None:
        if data[:1] == b"\xf0" and len(data) > 1 and self.board.firmware >= 2:
            if reply := self._own_command(data[1], data[2:], now_s):
                self._queue.append((now_s, reply + b"$$$"))
        elif not self._linked:
            self._queue.append((now_s, _RADIO_DOWN))
        else:
            self._collect(now_s)
            if data == b"<":
                self._queue.append((now_s, b","))
            self.board.write(data, now_s)

    def read(self, now_s: float) -> bytes:
        self._collect(now_s)
        if now_s < self._next_burst_s:
            return b""
        self._next_burst_s = now_s + self.burst_s
        due = [data for sent_s, data in self._queue if sent_s + self.delay_s <= now_s]
        del self._queue[: len(due)]
        return b"".join(due)

    @property
    def _linked(self) -> bool:
        return self.in_range and self.channel == self.board_channel

    def _own_command(self, code: int, value: bytes, now_s: float) -> bytes | None:
        if code == 0x07:
            heard = self._linked and now_s >= self._moved_s + _POLL_S
            return b"Success: System is Up" if heard else b"Failure: System is Down"
        if code in (0x01, 0x02):
            if not value or value[0] > 25:
                return b"Failure: Verify channel number is less than 25"
            if code == 0x01 and not self._linked:
                return _RADIO_DOWN.removesuffix(b"$$$")
            self.channel, self._moved_s = value[0], now_s
            self.board_channel = self.channel if code == 0x01 else self.board_channel
        elif code != 0x00:
            return None  # its poll time and baud rate are not emulated
        number = b"Channel number: %d%c" % (self.channel, self.channel)
        if code == 0x02:
            return b"Success: Host override - " + number
        return (b"Success: Host and Device on " if self._linked else b"Failure: Host on ") + number

    def _collect(self, now_s: float) -> None:
        for data in self.board.read(now_s):
            packet = data[0] == 0xA0
            if not self._linked or (packet and self._random.random() < self.loss):
                continue
            damaged = packet and self.rubbish
            self._queue.append((now_s, self._random.randbytes(len(data)) if damaged else data))
