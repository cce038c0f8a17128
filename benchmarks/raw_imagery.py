"""Scores `auto` beside pyRiemann on real EEG that is made to look like raw Cyton+Daisy XDF.

python -m benchmarks.raw_imagery FOLDER [--people 12] [--design] [--method auto]

FOLDER holds PhysioNet's S001 and so on. Two runs calibrate, and a third is replayed.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from scipy import signal
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from benchmarks.physionet import DESIGN_PEOPLE
from edge_decoder.calibration.calibrate import Request, prepare
from edge_decoder.calibration.screening import screen
from edge_decoder.decoding.replay import replay
from edge_decoder.recordings.readers import open_recording
from tests.support import lab_files

RATE_HZ, CUE_S, RUNS = 125, 4.0, (4, 8, 12)
NAMES = ["C3", "C4", "Cz", "FC1", "FC2", "FC5", "FC6", "CP1", "CP2", "CP5", "CP6", "Fz", "Pz"]
RAILED = NAMES.index("FC5")
TASKS = {
    "left-right": {"left": ["1"], "right": ["2"]},
    "rest-move": {"rest": ["0"], "move": ["1", "2"]},
}
# Stamps, the worst electrode's hum in uV, and how many short and long losses a run has.
LINKS = {
    "good": ("exact", 50, 0, 0),
    "lossy": ("exact", 400, 40, 2),
    "chunked": ("chunked", 400, 10, 2),
    "bunched": ("bunched", 400, 10, 2),
    "crumbling": ("chunked", 400, 200, 0),
    "humming": ("jittered", 1500, 3, 1),
}


def raw_run(path, link, person):
    """Sixteen inputs, of which the last three and one more are railed; and the samples' times."""
    _, hum_uv, short, long = LINKS[link]
    recording, wearer = open_recording(path), np.random.default_rng(person)
    rng = np.random.default_rng([person, int(path.stem[-2:])])
    eeg = recording.read(0, recording.length, recording.columns(NAMES))
    eeg = signal.resample_poly(eeg, RATE_HZ, round(recording.rate_hz), axis=0)
    times_s = np.arange(len(eeg)) / RATE_HZ
    phases = 2 * np.pi * 50.02 * times_s[:, None] + wearer.normal(0, 0.4, len(NAMES))
    sizes_uv = (
        hum_uv * wearer.uniform(0.2, 1, len(NAMES)) * (1 + 0.1 * np.sin(times_s / 5)[:, None])
    )
    eeg += np.sqrt(2) * sizes_uv * np.sin(phases)
    eeg += wearer.uniform(-9e4, 9e4, len(NAMES)) + np.outer(times_s, rng.normal(0, 30, len(NAMES)))
    values = np.column_stack([eeg, np.full((len(eeg), 3), -187_500.02)])
    values[:, RAILED] = 187_500
    kept = np.ones(len(eeg), bool)
    for length in [*rng.integers(1, 5, short), *rng.integers(20, 250, long)]:
        kept[(at := rng.integers(500, len(eeg) - 500)) : at + length] = False
    cues = [(event.onset_s, event.code[1]) for event in recording.events]
    return values[kept], times_s[kept], cues


def write(path, link, values, times_s, cues):
    stamps_s = 5000 + lab_files.arrivals_s(times_s, LINKS[link][0], np.random.default_rng(0))
    codes, onsets_s = [f"{int(code):.15f}" for _, code in cues], [5000 + s for s, _ in cues]
    markers = lab_files.Stream(codes, onsets_s, offset_s=-300.0)
    path.write_bytes(lab_files.xdf(markers, lab_files.eeg_stream(values, stamps_s)))
    return open_recording(path, NAMES)


def truth(times_s, cues, classes):
    labels = np.full(len(times_s), -1)
    for label, codes in enumerate(classes.values()):
        for onset_s in (onset_s for onset_s, code in cues if code in codes):
            labels[(times_s >= onset_s + 1) & (times_s < onset_s + CUE_S)] = label
    return labels


def accuracy(times_s, labels, cues, classes):
    """Balanced, over every moment from 1 s after a cue. No decision counts as a wrong one."""
    grid_s = np.arange(cues[1][0], cues[-1][0] + CUE_S, 0.02)
    said = np.r_[-1, labels][np.searchsorted(times_s, grid_s, side="right")]
    true = truth(grid_s, cues, classes)
    return np.mean([np.mean(said[true == n] == n) for n in (0, 1)]), np.mean(said < 0)


def ours(recordings, classes, cues, method):
    request = screen(Request(recordings[:2], classes, NAMES, method, interval_s=(0, CUE_S))).request
    ready = prepare(request)
    decisions = list(replay(recordings[2], ready.fitted(ready.cued), request.config.quality))
    labels = [list(classes).index(d.label) if d.label else -1 for d in decisions]
    return accuracy([d.time_s for d in decisions], labels, cues, classes)


def peer(runs, classes):
    """It is given the true time of every sample, and only the live electrodes."""
    sections = signal.butter(4, (8, 30), "band", fs=RATE_HZ, output="sos")
    cut = []
    for values, times_s, cues in runs:
        live = np.delete(values[:, : len(NAMES)], RAILED, axis=1).T
        filtered = signal.sosfilt(sections, live - live[:, :1])
        windows = sliding_window_view(filtered, RATE_HZ, axis=1)[:, ::16].transpose(1, 0, 2)
        ends_s = times_s[RATE_HZ - 1 :: 16]
        cut.append((windows, ends_s, truth(ends_s, cues, classes)))
    x, y = (np.concatenate([run[part] for run in cut[:2]]) for part in (0, 2))
    regression = LogisticRegression(class_weight="balanced", max_iter=500)
    model = make_pipeline(Covariances("oas"), TangentSpace(), regression)
    model.fit(x[y >= 0][::2], y[y >= 0][::2])
    return accuracy(cut[2][1], model.predict(cut[2][0].copy()), runs[2][2], classes)[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--people", type=int, default=12)
    parser.add_argument("--links", default=",".join(LINKS))
    parser.add_argument("--method", default="auto")
    parser.add_argument("--design", action="store_true", help="leave the held-out people unseen")
    options = parser.parse_args()
    people = sorted(options.folder.glob("S[0-9]*"))[: options.people]
    print(f"{'link':10}{'task':12}{'ours':>8}{'pyRiemann':>11}{'difference':>15}{'unusable':>10}")
    with tempfile.TemporaryDirectory() as folder:
        for link in options.links.split(","):
            scores = {task: [] for task in TASKS}
            for n, person in enumerate(people):
                if options.design and person.name not in DESIGN_PEOPLE:
                    continue
                runs = [raw_run(person / f"{person.name}R{r:02}.edf", link, n) for r in RUNS]
                files = [write(Path(folder, f"{r}.xdf"), link, *runs[r]) for r in range(3)]
                for task, classes in TASKS.items():
                    found = ours(files, classes, runs[2][2], options.method)
                    scores[task].append((*found, peer(runs, classes)))
            for task, rows in scores.items():
                auto, unusable, other = 100 * np.array(rows).T
                error = np.std(auto - other, ddof=1) / np.sqrt(len(rows))
                print(
                    f"{link:10}{task:12}{auto.mean():7.1f}%{other.mean():10.1f}%"
                    f"{np.mean(auto - other):+8.1f} ± {error:4.1f}{unusable.mean():9.1f}%",
                    flush=True,
                )


if __name__ == "__main__":
    main()
