"""The cases in PhysioNet's EEG Motor Movement/Imagery recordings, and how one is scored."""

import argparse
import statistics
from pathlib import Path
from typing import NamedTuple

from edge_decoder.calibration.classes import find_blocks
from edge_decoder.recordings.readers import open_recording
from edge_decoder.therapy.scoring import SETTLE_S, judge, spans_on

HANDS, FEET = {"rest": ["T0"], "move": ["T1", "T2"]}, {"rest": ["T0"], "move": ["T2"]}
SIDES = {"left": ["T1"], "right": ["T2"]}
TASKS = {
    "hands, moved": ((3, 7, 11), HANDS),
    "hands, imagined": ((4, 8, 12), HANDS),
    "feet, moved": ((5, 9, 13), FEET),
    "feet, imagined": ((6, 10, 14), FEET),
    "left or right": ((4, 8, 12), SIDES),
}
REST_TASKS = list(TASKS)[:4]
DESIGN_PEOPLE = ("S001", "S005", "S009", "S013", "S017", "S021")
"""Every choice in the methods was made on these. The others were only scored."""


class Case(NamedTuple):
    """Holds one person's task: two runs to calibrate on, and a later one to score."""

    person: Path
    task: str

    @property
    def classes(self):
        return TASKS[self.task][1]

    def path(self, run):
        return self.person / f"{self.person.name}R{run:02}.edf"

    def open(self, *runs):
        return [open_recording(self.path(run)) for run in runs or TASKS[self.task][0]]


def cases(folder, *tasks):
    every = (Case(person, task) for task in tasks for person in sorted(folder.glob("S[0-9]*")))
    return [c for c in every if all(c.path(run).exists() for run in TASKS[c.task][0])]


def score(decisions, later, classes):
    """Balanced accuracy, and the trigger's outcome. In the first block, filters still settle."""
    decisions, blocks = list(decisions), find_blocks(later, classes)[1:]
    right = {name: [] for name in classes}
    for start_s, end_s, name in blocks:
        right[name] += [
            d.label == name for d in decisions if start_s + SETTLE_S <= d.time_s < end_s
        ]
    outcome = judge(blocks, spans_on((d.time_s, d.trigger) for d in decisions))
    return statistics.fmean(map(statistics.fmean, right.values())), outcome


def parser(description):
    def folder(text):
        if not any(Path(text).glob("S[0-9]*")):
            raise argparse.ArgumentTypeError(f"{text} holds no folder such as S001")
        return Path(text)

    made = argparse.ArgumentParser(description=description.splitlines()[0])
    made.add_argument("folder", type=folder, help="holds S001/S001R03.edf and so on")
    return made
