"""Recordings as hops with features and labels, made by the same path that runs live."""

from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from edge_decoder.arrays import Flags, Floats, Ints
from edge_decoder.calibration.cue_timing import still_spans
from edge_decoder.calibration.cue_trials import RecordedCues
from edge_decoder.config.keys import QualityConfig
from edge_decoder.decoding.hops import HopStream
from edge_decoder.decoding.quality import SignalInfo
from edge_decoder.errors import InputError
from edge_decoder.methods import bandpower_lda
from edge_decoder.methods.base import Method, Task, TrainingHops
from edge_decoder.model import Levels
from edge_decoder.recordings.recording import RecordingFile
from edge_decoder.therapy.scoring import SETTLE_S, Block

_SURVEY = bandpower_lda.METHOD  # for its few, cheap hops, at which the levels are read
_LEAD_IN_S = 5.0  # lets a scorer and the trigger reach the state that they would have live


@dataclass(frozen=True)
class FeatureSeries:
    """Holds consecutive hops of one recording, and the blocks that count among them."""

    times_s: Floats
    features: Floats
    usable: Flags
    steady: Flags
    blocks: Sequence[Block]
    start_s: float = 0.0
    """Where its recording begins, with all recordings laid end to end."""
    cues: RecordedCues | None = None
    """What the cued rule learns from, if there is a rest class. `only` leaves it out."""
    log_gains: Sequence[float] = ()
    """The gain that was undone at each hop. `only` leaves it out too."""

    def only(self, blocks: Sequence[Block]) -> "FeatureSeries":
        """Keep only these consecutive blocks and a short lead-in, with no other block's label."""
        span_s = (blocks[0].start_s - _LEAD_IN_S, blocks[-1].end_s)
        hops = slice(*np.searchsorted(self.times_s, span_s))
        usable, steady = self.usable[hops], self.steady[hops]
        return FeatureSeries(
            self.times_s[hops], self.features[hops], usable, steady, blocks, self.start_s
        )

    def hops_of(self, block: Block, from_s: float = SETTLE_S) -> slice:
        """Return a block's hops: by default, those whose window lies wholly inside it."""
        return slice(*np.searchsorted(self.times_s, (block.start_s + from_s, block.end_s)))

    def stretch(self, classes: Sequence[str], from_s: float = SETTLE_S) -> TrainingHops:
        labels: Ints = np.full(len(self.times_s), -1)
        spans = [self.hops_of(block, from_s) for block in self.blocks]
        for block, hops in zip(self.blocks, spans, strict=True):
            labels[hops] = classes.index(block.name)
        labels[~self.steady] = -1
        cues_s = [block.start_s for block in self.blocks]
        return TrainingHops(self.features, self.usable, labels, self.times_s, spans, cues_s)


class FeatureReader:
    """Reads recordings into features, for one method and one set of electrodes."""

    def __init__(
        self,
        method: Method,
        task: Task,
        quality: QualityConfig,
        advance: Callable[[float], None],
    ) -> None:
        self._method, self._task, self._channels, self._quality = (
            method,
            task,
            task.channels,
            quality,
        )
        self._advance = advance
        self.problems: Counter[str] = Counter()
        """Why hops could not be learned from in the latest pass, and how many."""

    def levels(self, recordings: Sequence[RecordingFile]) -> Levels:
        """Measure the signal's median size, on hops that pass the checks that need no levels."""
        survey = replace(_SURVEY, follows_gain=self._method.follows_gain)
        seen = [
            stream.conditioner.amplitudes_uv()
            for recording in recordings
            for _, stream, _ in self._still_hops(survey, recording, None)
            if stream.conditioner.usable
        ]
        if not seen:
            raise InputError(f"No part of the signal is usable{self.commonest_problem()}.")
        self.problems.clear()
        return Levels(*(np.median(level, axis=0).tolist() for level in zip(*seen, strict=True)))

    def run(
        self, recording: RecordingFile, blocks: Sequence[Block], levels: Levels, start_s: float
    ) -> FeatureSeries:
        hops, rows = [], bytearray()  # a list of arrays would need twice the memory to join
        for time_s, stream, follows in self._still_hops(self._method, recording, levels):
            row, quality = stream.extractor.features(), stream.conditioner
            rows += row.tobytes()
            flags = (quality.usable and follows, quality.steady and follows)
            hops.append((time_s, *flags, quality.log_gain))
        if not hops:
            raise InputError(f"{recording.path} is too short to use. Leave it out.")
        times_s, usable, steady, gains = map(np.array, zip(*hops, strict=True))
        features = np.frombuffer(rows, row.dtype).reshape(len(hops), *row.shape)
        return FeatureSeries(
            times_s, features, usable, steady, blocks, start_s, log_gains=gains.tolist()
        )

    def commonest_problem(self) -> str:
        return "".join(f" (mostly: {problem})" for problem, _ in self.problems.most_common(1))

    def hops(
        self, method: Method, recording: RecordingFile, levels: Levels | None
    ) -> Iterator[tuple[float, HopStream]]:
        for time_s, stream in self._all_hops(method, recording, levels):
            self._count_problem(stream)
            yield time_s, stream

    def _still_hops(
        self, method: Method, recording: RecordingFile, levels: Levels | None
    ) -> Iterator[tuple[float, HopStream, bool]]:
        """Leave out what a timed movement may have touched. Any other recording stays whole.

        Each hop comes with whether it follows the last. If not, it is to count as unusable, so
        that no scorer and no trigger carries anything across the gap.
        """
        spans, follows = deque(still_spans(recording)), True
        for time_s, stream in self._all_hops(method, recording, levels):
            while spans and time_s >= spans[0][1]:
                spans.popleft()
            if kept := bool(spans) and time_s >= spans[0][0]:
                self._count_problem(stream)
                yield time_s, stream, follows
            follows = kept

    def _count_problem(self, stream: HopStream) -> None:
        if problem := stream.conditioner.problem:
            self.problems[problem] += 1

    def _all_hops(
        self, method: Method, recording: RecordingFile, levels: Levels | None
    ) -> Iterator[tuple[float, HopStream]]:
        signal = SignalInfo(self._channels, recording.rate_hz, recording.full_scale_uv)
        stream = HopStream(method, self._task, signal, self._quality, levels)
        for samples in recording.stream(recording.columns(self._channels)):
            for time_s in stream.push(*samples):
                yield time_s, stream
            self._advance(len(samples.lost) / recording.rate_hz)
