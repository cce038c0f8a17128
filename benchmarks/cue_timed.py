"""Do the 3 s before a timed movement give a usable model, on real EEG?

python -m benchmarks.cue_timed FOLDER

FOLDER is that of `benchmarks.cued`. Nobody was moved in those runs, so this shows only what the
shorter cues cost. Each person's first two runs calibrate, and the later ones are treated.
"""

import argparse
import dataclasses
import random
from pathlib import Path

from benchmarks import cued
from edge_decoder.calibration.calibrate import Request, calibrate
from edge_decoder.calibration.readiness import Readiness, find_readiness
from edge_decoder.config.keys import Config
from edge_decoder.recordings import notes
from edge_decoder.recordings.readers import open_recording
from edge_decoder.recordings.recording import Event
from edge_decoder.therapy.moved_by import MovedBy

CUE_S = 3.0
CODES = {"attempt": "cue/feet", "rest": notes.CUED_REST}


def as_cue_timed(run):
    """Give the run with the notes that cue timing would have left, and the usual electrodes."""
    events = [Event(0.0, 0.0, notes.MOVED_BY + MovedBy.CUE_TIMING)]
    events += [Event(e.onset_s, CUE_S, CODES[e.code]) if e.code in CODES else e for e in run.events]
    channels = channels_of(run)
    columns = run.columns(channels)
    return dataclasses.replace(
        run,
        own=True,
        events=events,
        channels=tuple(channels),
        read=lambda start, stop, some: run.read(start, stop, [columns[n] for n in some]),
    )


def channels_of(run):
    return cued.MONTAGE if set(cued.MONTAGE) <= set(run.channels) else run.channels


def readiness(runs):
    return find_readiness([as_cue_timed(run) for run in runs[::-1]], ["feet"], Config())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--shuffles", type=int, default=5)
    options, rng = parser.parse_args(), random.Random(0)
    whole, brief, false_passes = [], [], []
    for person in sorted(options.folder.glob("*/*")):
        runs = [open_recording(path) for path in sorted(person.glob("*.bdf"))][:5]
        first, later = runs[:2], runs[2:]
        usual = calibrate(Request(first, cued.CLASSES, channels_of(first[0]))).model
        timed = calibrate(Request([as_cue_timed(run) for run in first])).model
        found = readiness(first)
        print(f"{person.name}: {found.readiness} with {found.cues}")
        for name, model, results in (("whole cues", usual, whole), ("3 s", timed, brief)):
            own = cued.all_treated([(model, run) for run in later])
            cued.show(name, own)
            results += own
        for _ in range(options.shuffles):
            shuffled = readiness([cued.shuffled(run, rng) for run in first])
            false_passes.append(shuffled.readiness is Readiness.READY)
    print("Everyone:")
    cued.show("whole cues", whole)
    cued.show("3 s", brief)
    print(f"Ready with the kinds of cue shuffled: {sum(false_passes)} of {len(false_passes)}")


if __name__ == "__main__":
    main()
