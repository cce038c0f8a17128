"""Cuts the Cyton's byte stream into packets.

A packet is 0xA0, a counter, eight 24-bit samples, six aux bytes and a footer 0xC0 to 0xCF. It has
no checksum, and any of those marks can occur among the samples. So a packet is believed only when
its neighbours agree with it.
"""

PACKET_BYTES = 33
HEADER = 0xA0
_LOOK_AHEAD_PACKETS = 7


class PacketFramer:
    """Cuts a Cyton's bytes into packets, and finds their boundaries again after damage."""

    def __init__(self) -> None:
        self._buffer = bytearray()
        self._last: bytes | None = None  # None while the alignment is unknown
        self._doubted: bytes | None = None  # looked whole, but rubbish followed it
        self._skipped = 0

    def feed(self, data: bytes) -> list[bytes]:
        """The packets that `data` completes. Fewer than nine packets' bytes are ever held back.

        No data means that the line has fallen silent, so that nothing is gained by waiting.
        """
        new_from = len(self._buffer) if data else 0
        self._buffer += data
        packets: list[bytes] = []
        at = 0
        while len(self._buffer) - at >= PACKET_BYTES:
            verdict = self._judge(at, in_one_piece=at >= new_from)
            if verdict is None:
                break
            if verdict:
                packet = bytes(self._buffer[at : at + PACKET_BYTES])
                packets += self._cleared_by(packet)
                packets.append(packet)
                self._last = packet
                at += PACKET_BYTES
            else:
                at = self._resynchronise(at)
        del self._buffer[:at]
        return packets

    def _judge(self, at: int, in_one_piece: bool) -> bool | None:
        """Whether a packet starts at `at`; None until more bytes can tell."""
        if not self._framed(at):
            return False
        if self._last is None:
            return self._begins_run(at) and self._begins_run(at + PACKET_BYTES)
        if self._is_expected(at):
            end = at + PACKET_BYTES
            successor = bytes((HEADER, (self._buffer[at + 1] + 1) & 0xFF))
            following = self._buffer[end : end + 2]
            if following == successor:
                return True
            # The usual case must not wait for the next packet. A short packet would have needed
            # part of its successor to fill 33 bytes, and a seam would show inside it.
            seams = (successor, bytes((self._buffer[end - 1], HEADER)))
            if not following and in_one_piece:
                return all(self._buffer.find(seam, at + 2, end) < 0 for seam in seams) or None
        return self._leads_to_run(at)

    def _framed(self, at: int) -> bool:
        return self._buffer[at] == HEADER and self._buffer[at + PACKET_BYTES - 1] >> 4 == 0xC

    def _is_expected(self, at: int) -> bool:
        return (
            self._last is not None
            and self._buffer[at + 1] == (self._last[1] + 1) & 0xFF
            and self._buffer[at + PACKET_BYTES - 1] == self._last[-1]
        )

    def _begins_run(self, at: int) -> bool | None:
        """Whether a well-framed packet with the very next counter follows."""
        following = at + PACKET_BYTES
        if len(self._buffer) < following + PACKET_BYTES:
            return None
        step = (self._buffer[following + 1] - self._buffer[at + 1]) & 0xFF
        return self._framed(following) and step == 1

    def _leads_to_run(self, at: int) -> bool | None:
        """Like `_begins_run`, but whole packets may be missing on the way."""
        for start in range(at, at + _LOOK_AHEAD_PACKETS * PACKET_BYTES, PACKET_BYTES):
            verdict = self._begins_run(start)
            if verdict is not False or not self._framed(start + PACKET_BYTES):
                return verdict
        return False

    def _resynchronise(self, at: int) -> int:
        if self._last is not None:
            whole = self._framed(at) and self._is_expected(at)
            self._doubted = bytes(self._buffer[at : at + PACKET_BYTES]) if whole else None
            self._skipped = 0
            self._last = None
        found = self._buffer.find(HEADER, at + 1)
        found = found if found >= 0 else len(self._buffer)
        self._skipped += found - at
        return found

    def _cleared_by(self, packet: bytes) -> list[bytes]:
        """Return the doubted packet if `packet` shows that it lost no byte.

        That is so if `packet` is its successor, and begins beyond its end.
        """
        doubted, self._doubted = self._doubted, None
        if doubted and self._skipped >= PACKET_BYTES and (packet[1] - doubted[1]) & 0xFF == 1:
            return [doubted]
        return []
