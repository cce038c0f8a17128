"""Storage folders with small, made-up runs, for tests that move patients' files about."""

import json
import random
from datetime import UTC, datetime, timedelta

import numpy as np

from edge_decoder.backups.restoring import restore
from edge_decoder.backups.to_file import back_up
from edge_decoder.patients.profiles import Entry, Figures, Learned, Limits, Verdict
from edge_decoder.patients.store import Patients
from edge_decoder.recordings.bdf_writer import BdfWriter

LIMITS = Limits(("feet",), 25.0, 0.5, 0.5, 5.0)
PASSPHRASE = "pedals and kettles"


def finish(work):
    """Does all of a piece of long work, checks its progress, and gives its outcome."""
    done = 0.0
    while True:
        try:
            share = next(work)
        except StopIteration as end:
            return end.value
        assert done <= share <= 1
        done = share


def write_recording(path, seed, samples=100):
    writer = BdfWriter(path, ("C3", "C4"), 250.0, 187_500.0)
    writer.append(np.random.default_rng(seed).integers(-999, 999, (samples, 2), np.int32))
    writer.close()


class Card:
    """One device's storage folder."""

    def __init__(self, storage):
        storage.mkdir(parents=True, exist_ok=True)
        self.storage, self.patients, self._backups = storage, Patients(storage), 0
        self._random = random.Random(storage.name)

    def add(self, name="Ann"):
        key = self.patients.add(name, "")
        self.set_limits(key, LIMITS)
        return key

    def set_limits(self, key, limits):
        profile = self.patients.load(key)
        profile.set_limits(limits)
        self.patients.save(key, profile)

    def run(self, key, purpose, day, good=True, judged=True, samples=100):
        """Stores a run as the station would, and gives its files. `day` may have a fraction."""
        profile, seed = self.patients.load(key), self._random.getrandbits(32)
        number = 1 + max((entry.number for entry in profile.history), default=0)
        began = datetime(2026, 3, 1, 9, tzinfo=UTC) + timedelta(days=day)
        entry = Entry(number, purpose, purpose, began.isoformat(timespec="seconds"), profile.limits)
        files = self.patients.files(key, number)
        write_recording(files.recording, seed, samples)
        files.recording.with_suffix(".bdf.json").write_text(json.dumps({"run": seed}))
        if purpose != "calibration" and profile.model:
            learned = [each.number for each in profile.since_calibration() if each.learned]
            entry.model, entry.ran_with = profile.model, [profile.model, *learned][-1]
        if judged and purpose == "treatment":
            entry.figures = Figures(seed / 1e6, 2, 2, 0, 6.0, 1.0, 2, 9.0, None, 1.0, 0, None, None)
            entry.learned = Learned("learned", "It learned.", str(seed))
            files.report.write_text(f"<html>{seed}</html>")
            files.table.write_text(f"run\r\n{seed}\r\n")
        elif judged:
            entry.verdict = Verdict(good, "Judged", accuracy=seed / 2**32)
        if judged and good and purpose != "check":
            files.model.write_text(json.dumps({"fingerprint": str(seed)}))
            if purpose == "calibration":
                profile.model = number
        profile.history.append(entry)
        self.patients.save(key, profile)
        return files

    def treated(self, name="Ann", day=0):
        """Adds a patient with a calibration and a treatment."""
        key = self.add(name)
        self.run(key, "calibration", day)
        self.run(key, "treatment", day + 0.01)
        return key

    def back_up(self, patient=None, passphrase=None):
        self._backups += 1
        path = self.storage.with_name(f"{self.storage.name}-{self._backups}.zip")
        finish(back_up(self.storage, path, patient, passphrase))
        return path

    def export(self, key, name="renamed.zip"):
        path = self.storage.with_name(name)
        path.write_bytes(b"".join(self.patients.export(key)))
        return path

    def restore(self, path, passphrase=None, **options):
        return finish(restore(self.storage, path, passphrase, **options))

    def runs(self, key):
        """Gives each run's time and recording, in the history's order."""
        history = self.patients.load(key).history
        return [
            (e.began, self.patients.files(key, e.number).recording.read_bytes()) for e in history
        ]

    def names(self):
        return sorted(profile.name for profile in self.patients.everyone().values())
