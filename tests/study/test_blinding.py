"""Before unblinding, the two arms show the same. Afterwards, the true decisions can be had."""

import contextlib
import csv
import itertools
import json
import math
import shutil
import sys
from unittest import mock

import pytest

from edge_decoder.bedside import actions
from edge_decoder.bedside import commands as c
from edge_decoder.cli.main import main
from edge_decoder.errors import InputError
from edge_decoder.recordings import notes
from edge_decoder.recordings.readers import open_recording
from edge_decoder.recordings.sealed_hops import sealed_hops_path
from edge_decoder.recordings.true_decisions import with_true_decisions
from edge_decoder.reports import findings
from edge_decoder.study.membership import Studies
from edge_decoder.study.models import sealed_path
from edge_decoder.study.participants import blind_if_lifted
from edge_decoder.trigger.blind import BlindRule, unpack_hops
from edge_decoder.trigger.surrogate import ArmSource
from tests.support import arms
from tests.support.blinded_device import BlindedDevice
from tests.support.clinic import LEGS
from tests.support.studies import arrange, join_study, lift_blind
from tests.support.virtual_runs import Person

CALIBRATION, TREATMENT = 1, 2
SECONDS = 70  # a shorter treatment has too little rest to show a rhythm


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory):
    """The storage of a device that has joined a study, with one calibrated patient."""
    folder = tmp_path_factory.mktemp("calibrated")
    with BlindedDevice(folder) as device:
        device.do(c.AddPatient, "Ann").do(c.SetLimits, LEGS).do(c.Start, "calibration")
    join_study(folder)
    return folder


@contextlib.contextmanager
def enrolled(calibrated, folder, arm):
    """Both arms use one path in turn, since messages may name it."""
    shutil.copytree(calibrated, folder)
    (study,) = Studies(folder).ids()
    arrange(folder, study, arm)
    with BlindedDevice(folder) as device:
        device.do(c.Choose, *device.station.patients.ids()).do(c.Go, "patient").do(c.Enrol, study)
        visit = device.station._navigation.visit
        visit._cleared_s = device.clock()  # as the calibration left it
        yield device


def visit_in_both_arms(calibrated, tmp_path, then_check):
    """Give what each arm shows, if the sham's surrogate happens to be the real patient's scores.

    The sham's patient never tries, so whatever stems from the true decisions or the arm differs.
    """
    shown, drives, folder = {}, {}, tmp_path / "storage"

    def as_in_the_real_arm(source, time_s, cue, true, on):
        return drives[time_s] if source._blinding.sham else drives.setdefault(time_s, true)

    for arm, diligence in (("real", 1.0), ("sham", 0.0)):
        with (
            enrolled(calibrated, folder, arm) as device,
            mock.patch.object(ArmSource, "drive", as_in_the_real_arm),
        ):
            device.treat(Person(5, diligence=diligence), SECONDS)
            if then_check:
                device.do(c.Go, "prepare").do(c.Start, "check")
            shown[arm] = device.shown(tmp_path / f"{arm}-exports")
            series = Studies(folder).register(*Studies(folder).ids()).series.encode()
        for name, data in shown[arm].items():  # it was drawn until it gave this arm
            shown[arm][name] = data.replace(series, b"") if isinstance(data, bytes) else data
        hops = list(unpack_hops(arms.hops_of(device.runs[0])))
        assert any(hop.driving_trigger and hop.tries for hop in hops)
        assert all(hop.true_trigger == hop.driving_trigger for hop in hops) == (arm == "real")
        folder.rename(tmp_path / arm)
    return shown["real"], shown["sham"]


def differences(real, sham):
    return {name for name in real.keys() | sham.keys() if real.get(name) != sham.get(name)}


def test_the_arms_show_the_same_before_unblinding(calibrated, tmp_path):
    real, sham = visit_in_both_arms(calibrated, tmp_path, then_check=True)
    for frames in zip(real["frames"], sham["frames"], strict=True):
        assert json.loads(frames[0]) == json.loads(frames[1])
    assert not differences(real, sham), sorted(differences(real, sham))
    assert len(real["frames"]) > 1000 < len(real["LSL"])
    assert {head[0] for name, head in real.items() if name.endswith(" head")} <= {200, 404, 409}
    for place in ("GET", "backup.zip", "patients/"):
        for ending in ("0002.bdf", "0002.bdf.decisions", "0002-report.html", "profile.json"):
            assert any(name.startswith(place) and name.endswith(ending) for name in real)
    assert any(name.startswith("bids/") and name.endswith("events.tsv") for name in real)


def test_that_comparison_finds_planted_leaks(calibrated, tmp_path):
    """The bar follows the patient between cues, the report has the rhythm, and the model learns."""
    step, prepare = BlindRule.step, actions.prepare

    def own_score_between_cues(rule, raw, steady, choice, time_s, cue, cued):
        score = step(rule, raw, steady, choice, time_s, cue, cued)
        return score if cue else raw

    with (
        mock.patch.object(BlindRule, "step", own_score_between_cues),
        mock.patch.object(findings.Findings, "blinded", property(lambda _: False, lambda *_: None)),
        mock.patch.object(actions, "prepare", lambda *given: prepare(*given)._replace(learns=True)),
    ):
        found = differences(*visit_in_both_arms(calibrated, tmp_path, then_check=False))
    assert {"frames", "LSL"} < found
    for ending in ("0002.bdf", "0002-report.html", "reports/2.csv", "profile.json"):
        assert any(name.endswith(ending) for name in found), ending


@pytest.fixture(scope="module")
def treated(calibrated, tmp_path_factory):
    """For each arm, the storage after one treatment, and that run."""
    found = {}
    for arm in ("real", "sham"):
        with enrolled(calibrated, tmp_path_factory.mktemp(arm) / "storage", arm) as device:
            found[arm] = device.folder, device.treat(Person(5), 45).runs[0]
    return found


class Replayer:
    def __init__(self, storage, tmp_path, capsys):
        shutil.copytree(storage, tmp_path / "storage")
        (self.folder,) = (tmp_path / "storage/patients").glob("[0-9a-f]*")
        self.recording, self._table = self.folder / "0002.bdf", tmp_path / "decisions.csv"
        self.model, self._capsys = sealed_path(self.folder / "0001-model.json"), capsys

    def __call__(self, *options):
        """Give all that the command says, and its table if it succeeds."""
        files = (self.recording, "--model", self.model, "--decisions", self._table)
        arguments = ["edge-decoder", "replay", *map(str, files), *options]
        with mock.patch.object(sys, "argv", arguments), pytest.raises(SystemExit) as ended:
            main()
        said = " ".join("".join(self._capsys.readouterr()).split())
        if ended.value.code:
            return said, None
        rows = list(csv.reader(self._table.read_text().splitlines()))[1:]
        return said, [(label, float(score), on == "1") for _, label, score, on, _ in rows]


@pytest.mark.parametrize("arm", ["real", "sham"])
def test_replay_is_exact_and_gives_the_true_decisions_only_after_unblinding(
    treated, arm, tmp_path, capsys
):
    storage, run = treated[arm]
    replay, hops = Replayer(storage, tmp_path, capsys), list(unpack_hops(arms.hops_of(run)))
    said, rows = replay("--as-run")
    assert "drove the limb" in said
    assert rows == [(d.label, d.score, d.trigger) for d in arms.decisions_of(run)]
    assert "until unblinding" in replay("--as-run", "--true")[0]
    assert "after unblinding" in replay()[0]

    lift_blind(replay.folder)
    shutil.rmtree(tmp_path / "storage/studies")
    assert replay("--as-run")[1] == rows
    true = replay("--as-run", "--true")[1]
    live = [
        (0.0 if math.isnan(hop.true_score) else hop.true_score, hop.true_trigger) for hop in hops
    ]
    assert [row[1:] for row in true] == live
    assert ([row[2] for row in true] == [row[2] for row in rows]) == (arm == "real")
    unseal = blind_if_lifted(replay.folder).unseal
    events = with_true_decisions(open_recording(replay.recording), "feet", unseal).events
    starts = [e.onset_s for e in events if e.code == notes.decision_note("feet", True)]
    began = (b for a, b in itertools.pairwise(hops) if b.true_trigger > a.true_trigger)
    assert starts == pytest.approx([hop.time_s for hop in began])
    assert starts


def test_replay_bears_a_power_cut_and_names_damage(treated, tmp_path, capsys):
    replay = Replayer(treated["sham"][0], tmp_path, capsys)
    path = sealed_hops_path(replay.recording)
    lines = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join(lines[:-1]) + lines[-1][:9])
    assert len(replay("--as-run")[1]) == 32 * (len(lines) - 2)
    for spoilt, words in (
        (lines[:-5], "damaged"),
        ([*lines[:5], lines[5][::-1], *lines[6:]], "damaged"),
        ([lines[0].replace(b":1", b":2"), *lines[1:]], "newer release"),
        ([b"\0" * 5000], "damaged"),
    ):
        path.write_bytes(b"".join(spoilt))
        assert words in replay("--as-run")[0]
    path.unlink()
    assert "Cannot read" in replay("--as-run")[0]


def test_each_treatment_has_a_new_seed_and_learns_from_the_one_before(calibrated, tmp_path):
    with enrolled(calibrated, tmp_path / "storage", "sham") as device:
        told = []

        def carry_out(specification, *rest):
            told.append(specification.source.programme.blinding)
            return device._carry_out(specification, *rest)

        with mock.patch.object(actions, "carry_out", carry_out):
            device.treat(Person(5), 35).treat(Person(6), 1)
            for number in (2, 3):
                sealed_hops_path(device.files(number).recording).write_bytes(b"\0")
            device.treat(Person(7), 1)
        assert len({each.seed for each in told}) == 3
        assert told[1].surrogate != told[0].surrogate == told[2].surrogate
        assert "sham" not in repr(told).lower()
        device.station._navigation.visit.look_over_files()
        assert "sealed decisions" in " ".join(device.station._navigation.visit.damage)

        shutil.rmtree(device.folder / "studies")
        with pytest.raises(InputError, match="key"):
            device.treat(Person(8), 1)
        assert len(told) == 3
