"""Turns runs of Cyton packets into rows of samples."""

import numpy as np
from numpy.typing import NDArray

from firmware_bridge.amplifiers.base import FULL_SCALE_COUNTS, Chunk
from firmware_bridge.amplifiers.cyton_framing import PACKET_BYTES
from firmware_bridge.amplifiers.cyton_sequence import RATE_HZ, PacketRun


class CytonRows:
    """Turns the packets of a Cyton without a Daisy into samples, one row for each packet."""

    def __init__(self, channels: int) -> None:
        self._channels = channels

    def make(self, run: PacketRun) -> Chunk | None:
        return Chunk(_decode(run.packets, self._channels), run.lost_before, run.sampled_s)


class DaisyRows(CytonRows):
    """Turns each pair of packets from a Cyton with a Daisy into one row of samples.

    An odd packet holds channels 1 to 8, and the even one after it channels 9 to 16.

    Half a pair is dropped: it is never completed from another moment. That also drops packet 0 of
    a new stream, which the firmware averages with a leftover value.
    """

    def __init__(self, channels: int) -> None:
        super().__init__(channels)
        self._half: list[bytes] = []
        self._skipped: int | None = None  # packets since the last row

    def make(self, run: PacketRun) -> Chunk | None:
        packets = run.packets
        if run.lost_before:
            self._skip(len(self._half) + run.lost_before)
        else:
            packets = self._half + packets
        if packets[0][1] % 2 == 0:
            self._skip(1)
            packets = packets[1:]
        whole = len(packets) - len(packets) % 2
        packets, self._half = packets[:whole], packets[whole:]
        if not packets:
            return None
        lost, self._skipped = ((self._skipped or 0) + 1) // 2, 0
        counts = _decode(packets, 8).reshape(-1, 16)[:, : self._channels]
        return Chunk(counts.copy(), lost, run.sampled_s - len(self._half) / RATE_HZ)

    def _skip(self, packets: int) -> None:
        if self._skipped is not None:
            self._skipped += packets


def _decode(packets: list[bytes], channels: int) -> NDArray[np.int32]:
    """The first `channels` samples of each packet, as counts of shape (packets, channels)."""
    joined = b"".join(packets)
    # Each big-endian word is a sample and one byte more; the shift drops it and keeps the sign.
    words = np.ndarray((len(packets), channels), ">i4", joined, 2, (PACKET_BYTES, 3))
    counts: NDArray[np.int32] = np.maximum(words >> 8, -FULL_SCALE_COUNTS)
    return counts
