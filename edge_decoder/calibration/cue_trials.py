"""Finds a recording's cues, and gathers the hops of each for the cued fit."""

import itertools
import math
from collections import Counter, deque
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from edge_decoder.arrays import Floats
from edge_decoder.calibration.classes import own_blocks
from edge_decoder.calibration.cue_timing import before_movements, is_cue_timed, output_spans
from edge_decoder.methods.base import Task
from edge_decoder.methods.cued.changes import CueChanges, Hop
from edge_decoder.methods.cued.sums import CueTrial
from edge_decoder.methods.cued.weights import feature_count
from edge_decoder.recordings import notes
from edge_decoder.recordings.recording import RecordingFile
from edge_decoder.therapy.scoring import REST, Block
from edge_decoder.trigger.cued import FIRST_EVIDENCE_S, LAST_START_S

_MOST_ATTEMPTS, _HARDLY_EVER = 0.55, 0.25
_BEFORE_HOPS, _BEFORE_EVERY = 6, 12  # they span a little over two seconds
_FEWEST_CLEAN_HOPS = 4


class RecordedCues(NamedTuple):
    """Holds the blocks of one recording that the cued rule learns from."""

    blocks: list[Block]
    to_rest: bool
    """Whether its rests are cues to rest. If not, they are the rest between cues."""


def recorded_cues(
    recording: RecordingFile, blocks: Sequence[Block], classes: dict[str, list[str]]
) -> RecordedCues:
    """Sort out the `blocks` of the classes, and end each where a limb began to move."""
    if is_cue_timed(recording):
        found = RecordedCues(before_movements(recording, classes), True)
    elif own_blocks(recording, {REST: [notes.CUED_REST]}):
        # Both kinds are timed by their notes, whatever interval the blocks were given.
        found = RecordedCues(own_blocks(recording, classes | {REST: [notes.CUED_REST]}), True)
    elif recording.own and notes.CUE + REST in classes[REST]:
        found = RecordedCues(list(blocks), False)
    else:
        found = RecordedCues(list(blocks), _mixed_at_random(blocks))
    return found._replace(blocks=_until_outputs(found.blocks, recording))


def _mixed_at_random(blocks: Sequence[Block]) -> bool:
    """Tell cues to rest from the rest between cues.

    That follows most attempts, even if some markers are missing, and hardly ever follows itself.
    """
    rests = [block.name == REST for block in blocks]
    if all(rests) or not any(rests):
        return False
    pairs = Counter(itertools.pairwise(rests))
    follows_most = pairs[False, True] > _MOST_ATTEMPTS * (pairs[False, True] + pairs[False, False])
    twice_by_chance = sum(rests) * (sum(rests) - 1) / len(rests)
    return not follows_most or pairs[True, True] > _HARDLY_EVER * twice_by_chance


def _until_outputs(blocks: list[Block], recording: RecordingFile) -> list[Block]:
    """Being moved or vibrated looks like an attempt, so nothing is learned from then on."""
    spans = output_spans(recording)

    def end_s(block: Block) -> float:
        starts_s = (max(on_s, block.start_s) for on_s, off_s in spans if off_s > block.start_s)
        return min(block.end_s, next(starts_s, math.inf))

    return [block._replace(end_s=end_s(block)) for block in blocks]


def gather_trials(hops: Iterable[Hop], cues: RecordedCues, task: Task) -> list[CueTrial]:
    """Give a trial for each block with enough clean hops. It keeps no other hop in memory."""
    size = feature_count(task.channels)
    changes, waiting, trials = CueChanges(size), deque(cues.blocks), []
    before: deque[Floats] = deque(maxlen=_BEFORE_HOPS)
    current: _OpenTrial | None = None
    for number, hop in enumerate(hops):
        while waiting and hop.time_s >= waiting[0].start_s:
            block = waiting.popleft()
            if cues.to_rest or block.name != REST:
                changes.begin_cue(block.start_s)
            trials += current.close() if current else []
            earlier = np.reshape(before, (-1, size)) - changes.baseline
            current = _OpenTrial(block, task.classes.index(block.name), earlier)
            before.clear()
        since_s = None
        if current and hop.time_s < current.block.end_s:
            since_s = hop.time_s - current.block.start_s
        change = changes.step(hop, since_s)
        if since_s is None and hop.steady and number % _BEFORE_EVERY == 0:
            before.append(changes.powers.copy())
        if current and since_s is not None and FIRST_EVIDENCE_S <= since_s < LAST_START_S:
            current.add(since_s, change, hop)
    return trials + (current.close() if current else [])


class _OpenTrial:
    def __init__(self, block: Block, label: int, before: Floats) -> None:
        self.block, self._label, self._before = block, label, before
        self._hops: list[tuple[float, Floats, bool, bool]] = []

    def add(self, since_s: float, change: Floats | None, hop: Hop) -> None:
        row = np.zeros(self._before.shape[1]) if change is None else change.copy()
        self._hops.append((since_s, row, hop.usable, hop.clean and change is not None))

    def close(self) -> list[CueTrial]:
        if sum(clean for *_, clean in self._hops) < _FEWEST_CLEAN_HOPS:
            return []
        since_s, changes, usable, clean = map(np.array, zip(*self._hops, strict=True))
        return [CueTrial(self._label, since_s, changes, usable, clean, self._before)]
