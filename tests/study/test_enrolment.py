"""An enrolment is for good: through deletions, backups, other devices and power cuts."""

import io
import shutil
import stat
import zipfile
from collections import Counter

import msgspec
import pytest

from edge_decoder.bedside.tidying import tidy_up
from edge_decoder.doctor.support import support_bundle
from edge_decoder.errors import InputError
from edge_decoder.model import save_model
from edge_decoder.study.enrolling import depart, enrol
from edge_decoder.study.membership import Studies
from edge_decoder.study.models import load_patient_model, load_unblinded_model, sealed_path
from edge_decoder.study.overview import overviews
from edge_decoder.study.participants import (
    blind_for_device,
    blind_if_lifted,
    participant_in,
    takes_part,
)
from edge_decoder.study.upkeep import put_in_order
from tests.support.power_cuts import lay_out, power_cuts, state_of
from tests.support.stored_patients import Card
from tests.support.studies import TIME, enrol_in, join_study, lift_blind

SEVERITY = {"severity": ["mild", "severe"]}


@pytest.fixture
def card(tmp_path):
    return Card(tmp_path / "a")


def folder_of(card, name="Ann", treated=False):
    return card.patients.root / (card.treated(name) if treated else card.add(name))


def restored(card, archive):
    """Restores as the console and the terminal do. Gives the folders that changed."""
    folders = [card.patients.root / key for key in card.restore(archive).changed]
    return [(folder, put_in_order(folder))[0] for folder in folders]


def plain_models(folder):
    return [path.name for path in folder.glob("*model.json*") if "sealed" not in path.name]


def test_each_stratum_is_balanced_and_the_arms_look_alike(card):
    study, arms, sizes = join_study(card.storage, site=2, strata=SEVERITY, block_sizes=[4]), [], []
    for n in range(16):
        folder, level = folder_of(card, f"P{n}"), ("mild", "severe")[n % 3 == 0 or n in (1, 2)]
        assert enrol(folder, study, {"severity": level}, TIME).code[::8] == "00"
        assert participant_in(folder).code.endswith(f"-{n + 1:03}")
        arms.append((level, blind_for_device(folder).arm))
        sizes.append((folder / "enrolment.json").stat().st_size - len(level))
    assert list(Counter(arms).values()) == [4] * 4
    assert len(set(sizes)) == 1


@pytest.mark.parametrize("stratum", [{}, {"severity": "fine"}, {"severity": "mild", "age": "9"}])
def test_a_wrong_stratum_spends_no_place(card, stratum):
    study, folder = join_study(card.storage, strata=SEVERITY), folder_of(card)
    with pytest.raises(InputError, match=r"severity first|not stratified"):
        enrol(folder, study, stratum, TIME)
    assert (participant_in(folder), overviews(card.storage)[0].enrolled_here) == (None, 0)


def test_neither_a_deletion_nor_an_old_backup_gives_a_second_draw(card):
    study, folder = join_study(card.storage), folder_of(card, treated=True)
    before, first = card.back_up(), enrol(folder, study, {}, TIME)
    assert card.restore(before).changed == []
    card.patients.delete(folder.name)
    assert overviews(card.storage)[0].deleted == [first.code]
    assert enrol(folder_of(card, "Bo"), study, {}, TIME).place == 1

    assert restored(card, before) == [folder]
    assert (participant_in(folder).enrolment, plain_models(folder)) == (first, [])
    depart(folder, "withdrawn", TIME)
    with pytest.raises(InputError, match="cannot be enrolled again"):
        enrol(folder, study, {}, TIME)
    card.patients.delete(folder.name)
    restored(card, before)
    assert participant_in(folder).departure.why == "withdrawn"


def test_a_new_device_of_the_site_treats_its_patients_and_begins_a_new_series(card, tmp_path):
    first = enrol_in(folder := folder_of(card, treated=True), "sham")
    other = Card(tmp_path / "b")
    (moved,) = restored(other, card.back_up())
    with pytest.raises(InputError, match="lacks the key of the study PEDAL"):
        blind_for_device(moved)
    study = join_study(other.storage)
    assert blind_for_device(moved).is_sham
    assert blind_for_device(moved).seed("run") == blind_for_device(folder).seed("run")
    second = enrol(folder_of(other, "Bo"), study, {}, TIME)
    assert (second.site, second.place) == (first.site, 0)
    assert second.series[4:] != first.series[4:]


def test_joining_again_keeps_the_series_and_the_site(card):
    first = enrol_in(folder_of(card), "real")
    for site, named in ((2, "has enrolled as site 1"), (4, "sites 1 to 3")):
        with pytest.raises(InputError, match=named):
            join_study(card.storage, site=site)
    second = enrol(folder_of(card, "Bo"), join_study(card.storage), {}, TIME)
    assert (second.series, second.place) == (first.series, 1)


def test_a_register_that_was_put_back_is_noticed(card):
    path = Studies(card.storage).register_path(study := join_study(card.storage))
    before = path.read_bytes()
    code = enrol(folder_of(card), study, {}, TIME).code
    path.write_bytes(before)
    with pytest.raises(InputError, match=f"older than the enrolment of {code}"):
        enrol(folder := folder_of(card, "Bo"), study, {}, TIME)
    path.unlink()
    assert enrol(folder, join_study(card.storage), {}, TIME).code != code


def test_a_patient_enrolled_on_two_devices_keeps_this_ones_arm_and_is_named(card, tmp_path):
    folder, other = folder_of(card, treated=True), Card(tmp_path / "b")
    (twin,) = restored(other, card.back_up())
    mine, theirs = enrol_in(folder, "real"), enrol_in(twin, "sham")
    card.restore(other.back_up())
    assert f"as {mine.code} and as {theirs.code}" in put_in_order(folder)[0]
    assert not blind_for_device(folder).is_sham
    card.patients.delete(folder.name)
    card.restore(other.back_up())
    assert f"as {theirs.code} and as {mine.code}" in put_in_order(folder)[0]


def test_a_device_remembers_what_a_restore_has_told_it(card, tmp_path):
    folder, other = folder_of(card, treated=True), Card(tmp_path / "b")
    before, enrolment = card.back_up(), enrol_in(folder, "sham")
    depart(folder, "withdrawn", TIME)
    study = join_study(other.storage, site=2)
    (moved,) = restored(other, card.back_up())
    other.patients.delete(moved.name)
    restored(other, before)
    assert participant_in(moved) == participant_in(folder)
    assert enrol(folder_of(other, "Bo"), study, {}, TIME).place == 0

    path = Studies(other.storage).register_path(study)
    path.write_text(path.read_text().replace(enrolment.code, "garbled"))
    other.patients.delete(moved.name)
    restored(other, before)
    assert "missing or damaged" in participant_in(moved).damage


def test_the_keys_are_private_and_in_no_backup_export_or_support_bundle(card, tmp_path):
    enrolment = enrol_in(folder := folder_of(card, treated=True), "sham")
    files = list(card.storage.glob("studies/*/*"))
    assert [stat.S_IMODE(path.stat().st_mode) for path in files] == [0o600] * 2
    own = Studies(card.storage).membership(enrolment.study_id)
    keys = (own.study_key, own.site_key, enrolment.key(own.study_key), own.study.sealed[:60])
    hidden = [*(msgspec.json.encode(key)[1:-2] for key in keys), b"block_sizes"]
    assert sum(each in files[0].read_bytes() + files[1].read_bytes() for each in hidden) == 4
    (tmp_path / "config").write_text(f'storage.folder = "{card.storage}"')
    bundle = io.BytesIO(support_bundle(tmp_path / "config"))
    for path in (card.back_up(), card.export(folder.name), bundle):
        with zipfile.ZipFile(path) as archive:
            held = b"".join(map(archive.read, archive.namelist()))
        assert held
        assert [each for each in hidden if each in held] == []


def test_models_open_on_the_device_and_for_people_only_after_unblinding(card, tmp_path, model):
    folder = folder_of(card, treated=True)
    save_model(model, path := folder / "0001-model.json")
    shutil.copy(path, folder / "0001-model.json.kept-12345678")
    enrol_in(folder, "sham")
    assert (plain_models(folder), len(list(folder.glob("*sealed*")))) == ([], 3)
    assert load_patient_model(path) == model
    with pytest.raises(InputError, match="after unblinding"):
        load_unblinded_model(sealed_path(path))
    lift_blind(folder)
    (keyless,) = restored(Card(tmp_path / "b"), card.export(folder.name))
    assert load_unblinded_model(keyless / "0001-sealed-model.json") == model
    assert blind_if_lifted(keyless).arm == "control"


def test_one_patients_unblinding_opens_nobody_else(card):
    ann, bo = folder_of(card), folder_of(card, "Bo")
    enrol_in(ann, "real"), enrol_in(bo, "sham"), lift_blind(ann)
    shutil.copy(ann / "unblinding.json", bo)
    assert (blind_if_lifted(ann).is_sham, blind_if_lifted(bo)) == (False, None)


def test_without_the_key_plain_models_are_put_away_until_it_comes(card, tmp_path):
    folder, other = folder_of(card, treated=True), Card(tmp_path / "b")
    (twin,) = restored(other, card.back_up())
    enrol_in(folder, "sham")
    restored(other, card.back_up())
    assert sorted(plain_models(twin)) == ["0001-withheld-model.json", "0002-withheld-model.json"]
    join_study(other.storage)
    assert put_in_order(twin) == []
    assert sorted(state_of(twin)) == sorted(state_of(folder))


def test_after_any_power_cut_the_patient_is_wholly_enrolled_or_not_at_all(card, tmp_path, model):
    study, folder = join_study(card.storage), folder_of(card)
    save_model(model, card.run(folder.name, "calibration", 0).model)
    outcomes = set()
    for state in power_cuts(card.storage, lambda: enrol(folder, study, {}, TIME)):
        after = Card(lay_out(state, tmp_path / "cut"))
        tidy_up(after.storage, after.patients)
        cut = after.patients.root / folder.name
        assert load_patient_model(cut / "0001-model.json") == model
        spent, profile = overviews(after.storage)[0].enrolled_here, after.patients.load(cut.name)
        outcomes.add((spent, takes_part(cut), profile.enrolled, len(plain_models(cut))))
        if spent:
            assert participant_in(cut) == participant_in(folder)
    assert outcomes == {(0, False, False, 1), (1, True, True, 0)}
