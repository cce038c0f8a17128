"""Records from an amplifier, with no outputs."""

import contextlib
import threading
import time
from collections.abc import Generator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from edge_decoder.config.keys import Config
from edge_decoder.decision import Decision
from edge_decoder.decoding.decoder import StreamDecoder
from edge_decoder.errors import InputError
from edge_decoder.loop.amplifier import in_microvolts, open_amplifier, silence_error
from edge_decoder.loop.model_checks import wired_columns
from edge_decoder.lsl.outlets import open_outlets
from edge_decoder.model import StoredModel
from edge_decoder.recordings import notes
from edge_decoder.recordings.bdf_writer import BdfWriter, refuse_existing
from edge_decoder.run.recorder import Recorder
from edge_decoder.therapy.protocol import plan_of
from edge_decoder.therapy.scoring import Block
from edge_decoder.therapy.sequencer import Sequencer


class Captured(NamedTuple):
    """Tells how far a recording has come."""

    seconds: float
    lost_samples: int
    cue: str
    disk_slow: bool
    outage: str = ""
    warnings: tuple[str, ...] = ()
    decision: Decision | None = None


def capture(
    config: Config,
    path: Path,
    seconds: float,
    cues: Sequence[Block],
    ended: threading.Event,
    feedback: StoredModel | None = None,
) -> Generator[Captured, None, None]:
    """Yields as samples come. However it ends, what was recorded is kept.

    A `feedback` model decodes meanwhile, and learns from the cues if it can.
    """
    refuse_existing(path)
    wiring, outlets = config.amplifier, open_outlets(config) if cues else None
    with contextlib.closing(open_amplifier(config, keep_first=True)) as amplifier:
        decoder = decision = None
        if feedback:
            columns = np.array(wired_columns(feedback, config))
            decoder = StreamDecoder(
                feedback, amplifier.rate_hz, config.quality, amplifier.full_scale_uv, cues
            )
            decoder.warm_up()
        warnings = amplifier.start().warnings
        writer = BdfWriter(path, wiring.channels, amplifier.rate_hz, amplifier.full_scale_uv)
        with contextlib.closing(Recorder(path, writer)) as recorder:
            wanted, taken, lost = round(seconds * amplifier.rate_hz), 0, 0
            sequencer, cue, heard_s = Sequencer(plan_of(cues)), "", time.monotonic()
            while taken < wanted and not (recorder.failure or ended.is_set()):
                for chunk in amplifier.read(0.05):
                    gap = min(chunk.lost_before, wanted - taken)
                    counts = chunk.counts[: wanted - taken - gap]
                    recorder.append(counts, gap)
                    taken, lost, heard_s = taken + gap + len(counts), lost + gap, time.monotonic()
                    if decoder:
                        try:
                            made = decoder.push(
                                *in_microvolts(chunk, columns, amplifier.full_scale_uv)
                            )
                        except FloatingPointError:  # the recording matters more
                            decoder, made = (
                                None,
                                [Decision(0, "", 0, False, "the model is damaged")],
                            )
                        decision = made[-1] if made else decision
                if amplifier.outage:
                    heard_s = time.monotonic()
                elif time.monotonic() - heard_s > wiring.silence_s:
                    raise silence_error(config)
                now_s = taken / amplifier.rate_hz
                for begun in sequencer.advance(0.0, now_s)[0]:
                    # Stamped when it is shown, which after a gap is later than planned.
                    _, end_s, cue = begun.block
                    if end_s > now_s:
                        recorder.note(now_s, notes.CUE + cue, end_s - now_s)
                        if outlets:
                            outlets.cue(notes.CUE + cue, time.monotonic())
                yield Captured(
                    now_s, lost, cue, recorder.slow, amplifier.outage, warnings, decision
                )
    if recorder.failure:
        raise InputError(recorder.failure)
