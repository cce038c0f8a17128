"""Gives each Cyton packet its place in time.

The counter has eight bits, so it tells a gap only modulo 256 packets (1.024 s). The host's clock
supplies the rest, and overrules a counter that claims more time than has passed.
"""

import math
from typing import NamedTuple

from firmware_bridge.amplifiers.sample_clock import SampleClock

RATE_HZ = 250.0
_WRAP = 256
_SLACK_S = 0.25  # how far arrival times may disagree with the counter
_PROBATION_S = 0.2  # long enough to see a backlog drain, even at the serial line's speed
_DRAINING_S = 0.04
_RESTART_PACKETS = 16  # a counter that restarts or runs backwards is never a gap to be bridged


class PacketRun(NamedTuple):
    """Holds packets with no gap among them."""

    packets: list[bytes]
    lost_before: int
    sampled_s: float


class PacketSequencer:
    """Places packets in time by their counters and their arrival, and counts the lost ones."""

    def __init__(self) -> None:
        self._clock = SampleClock(RATE_HZ)
        self._index = -1
        self._counter = 0
        self._arrived_s = 0.0
        self._held: list[bytes] = []
        self._silences_s: dict[bytes, float] = {}  # before some of the held packets
        self._probation: tuple[float, float] | None = None  # since when, and how late then

    def feed(self, packets: list[bytes], now_s: float) -> list[PacketRun]:
        """Packets that arrived at `now_s`, cut at their gaps."""
        if not packets:
            return []
        if self._index < 0 and not self._held:
            self._counter = packets[0][1] - 1
        elif now_s - self._arrived_s >= _SLACK_S:
            self._silences_s[self._after_silence(packets)] = now_s - self._arrived_s
        self._arrived_s = now_s
        believed, steps, self._held = self._believable(self._held + packets)
        if not believed:
            return []
        if self._index >= 0 and not self._settle(believed, steps, now_s):
            self._held = believed + self._held
            return []
        if not self._held:
            self._silences_s.clear()
        self._counter = believed[-1][1]
        self._clock.observe(self._index + sum(steps), now_s)
        return self._runs(believed, steps)

    def _after_silence(self, packets: list[bytes]) -> bytes:
        """Where a silence most likely fell: at the first jump of the counter, or at the start."""
        before = [self._held[-1][1] if self._held else self._counter, *(p[1] for p in packets)]
        jumps = (p for counter, p in zip(before, packets, strict=False) if _step(counter, p[1]) > 1)
        return next(jumps, packets[0])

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

    def _settle(self, packets: list[bytes], steps: list[int], now_s: float) -> bool:
        """Correct `steps` by the clock. False while a loss and a backlog cannot be told apart."""
        period_s = self._clock.period_s
        late_s = now_s - self._clock.time_of(self._index + sum(steps))
        while late_s < -_SLACK_S and max(steps) > _RESTART_PACKETS:
            largest = max(steps)
            step = max(largest + round(late_s / period_s), _RESTART_PACKETS)
            steps[steps.index(largest)] = 0 if largest == _WRAP else step
            late_s = now_s - self._clock.time_of(self._index + sum(steps))
        wraps = round(late_s / (_WRAP * period_s))
        if not self._silences_s or (wraps < 1 and self._probation is None):
            return True
        # A backlog drains, and a loss stays. So wait until the lateness holds still.
        if self._probation is None or abs(late_s - self._probation[1]) > _DRAINING_S:
            self._probation = (now_s, late_s)
        if now_s - self._probation[0] < _PROBATION_S and late_s > _SLACK_S:
            return False
        self._probation = None
        if abs(late_s - wraps * _WRAP * period_s) < _SLACK_S:
            silences = [self._silences_s.get(packet, -math.inf) / period_s for packet in packets]
            for n in range(max((n for n, step in enumerate(steps) if step > 1), default=0)):
                if steps[n] == 1:  # packets that were queued, not lost
                    silences[n + 1] = max(silences[n : n + 2])
                    silences[n] = -math.inf
            for _ in range(wraps):
                steps[max(range(len(steps)), key=lambda n: silences[n] - steps[n])] += _WRAP
        return True

    def _runs(self, packets: list[bytes], steps: list[int]) -> list[PacketRun]:
        runs: list[tuple[int, list[bytes]]] = []
        for packet, step in zip(packets, steps, strict=True):
            if step == 0:
                continue  # a repeat
            if step > 1 or not runs:
                runs.append((step - 1, []))
            runs[-1][1].append(packet)
        timed = []
        for lost, run in runs:
            self._index += lost + len(run)
            timed.append(PacketRun(run, lost, self._clock.time_of(self._index)))
        return timed


def _step(counter: int, following: int) -> int:
    """Return the counter's step, from 1 to 256. The same value again counts as a whole turn."""
    return (following - counter - 1) % _WRAP + 1
