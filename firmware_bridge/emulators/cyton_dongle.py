"""The Cyton's radio and USB dongle, with the ways in which they lose, delay and damage bytes."""

import random

from firmware_bridge.emulators.cyton import CytonBoard

_RADIO_DOWN = b"Failure: Communications timeout - Device failed to poll Host$$$"


class CytonDongle:
    def __init__(self, board: CytonBoard, seed: int = 0) -> None:
        self.board = board
        self.in_range = True
        """False: the board is off or on another channel, and its packets are gone for good."""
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
        self._next_burst_s = 0.0

    def write(self, data: bytes, now_s: float) -> None:
        if data == b"\xf0\x07":
            status = b"Success: System is Up" if self.in_range else b"Failure: System is Down"
            self._queue.append((now_s, status + b"$$$"))
        elif not self.in_range:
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

    def _collect(self, now_s: float) -> None:
        for data in self.board.read(now_s):
            packet = data[0] == 0xA0
            if not self.in_range or (packet and self._random.random() < self.loss):
                continue
            damaged = packet and self.rubbish
            self._queue.append((now_s, self._random.randbytes(len(data)) if damaged else data))
