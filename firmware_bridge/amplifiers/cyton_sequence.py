"""Gives each Cyton packet its place in time.

The counter has eight bits, so it tells a gap only modulo 256 packets (1.024 s). The host's clock
supplies the rest, and overrules a counter that claims more time than has passed.
"""

from firmware_bridge.amplifiers.base import Chunk
from firmware_bridge.amplifiers.cyton_framing import decode
from firmware_bridge.amplifiers.sample_clock import SampleClock

RATE_HZ = 250.0
_WRAP = 256
_SLACK_S = 0.25  # how far arrival times may disagree with the counter
_PROBATION_S = 0.2  # long enough to see a backlog drain, even at the serial line's speed
_DRAINING_S = 0.04
_RESTART_PACKETS = 16  # a counter that restarts or runs backwards is never a gap to be bridged


class Sequencer:
    def __init__(self, channels: int) -> None:
        self._channels = channels
        self._clock = SampleClock(RATE_HZ)
        self._index = -1
        self._counter = 0
        self._arrived_s = 0.0
        self._held: list[bytes] = []
        self._probation: tuple[float, float] | None = None  # since when, and how late at first

    def feed(self, packets: list[bytes], now_s: float) -> list[Chunk]:
        """Packets that arrived at `now_s`, as gap-free chunks."""
        if not packets:
            return []
        if self._index < 0 and not self._held:
            self._counter = packets[0][1] - 1
        silence_s, self._arrived_s = now_s - self._arrived_s, now_s
        self._held += packets
        believed, steps, self._held = self._believable(self._held)
        if not believed:
            self._arrived_s -= silence_s
            return []
        if self._index >= 0 and not self._settle(steps, silence_s, now_s):
            self._held = believed + self._held
            return []
        self._counter = believed[-1][1]
        self._clock.observe(self._index + sum(steps), now_s)
        return self._chunks(believed, steps)

    def _believable(self, packets: list[bytes]) -> tuple[list[bytes], list[int], list[bytes]]:
        """Packets in order, the counter's step to each, and a last one that cannot be judged yet.

        A packet that does not lie between its neighbours has a damaged counter, or is a repeat.
        """
        believed: list[bytes] = []
        steps: list[int] = []
        counter = self._counter
        for n, packet in enumerate(packets):
            step = _step(counter, packet[1])
            if step != 1:
                if n + 1 == len(packets):
                    return believed, steps, [packet]
                following = packets[n + 1][1]
                if step != _WRAP and step + _step(packet[1], following) > _WRAP:
                    continue
            believed.append(packet)
            steps.append(step)
            counter = packet[1]
        return believed, steps, []

    def _settle(self, steps: list[int], silence_s: float, now_s: float) -> bool:
        """Correct `steps` by the clock. False while a loss and a backlog cannot be told apart."""
        period_s = self._clock.period_s
        late_s = now_s - self._clock.time_of(self._index + sum(steps))
        while late_s < -_SLACK_S and max(steps) > _RESTART_PACKETS:
            largest = max(steps)
            step = max(largest + round(late_s / period_s), _RESTART_PACKETS)
            steps[steps.index(largest)] = 0 if largest == _WRAP else step
            late_s = now_s - self._clock.time_of(self._index + sum(steps))
        wraps = round(late_s / (_WRAP * period_s))
        if self._probation is None:
            if wraps < 1 or silence_s < _WRAP * period_s - _SLACK_S:
                return True
            self._probation = (now_s, late_s)
        since_s, first_late_s = self._probation
        draining = late_s < first_late_s - _DRAINING_S
        if now_s - since_s < _PROBATION_S and late_s > _SLACK_S:
            return False
        self._probation = None
        if not draining and abs(late_s - wraps * _WRAP * period_s) < _SLACK_S:
            steps[steps.index(max(steps))] += wraps * _WRAP
        return True

    def _chunks(self, packets: list[bytes], steps: list[int]) -> list[Chunk]:
        runs: list[tuple[int, list[bytes]]] = []
        for packet, step in zip(packets, steps, strict=True):
            if step == 0:
                continue  # a repeat
            if step > 1 or not runs:
                runs.append((step - 1, []))
            runs[-1][1].append(packet)
        chunks = []
        for lost, run in runs:
            self._index += lost + len(run)
            chunks.append(
                Chunk(decode(run, self._channels), lost, self._clock.time_of(self._index))
            )
        return chunks


def _step(counter: int, following: int) -> int:
    """1 to 256: the same counter again means a whole turn, until the clock says otherwise."""
    return (following - counter - 1) % _WRAP + 1
