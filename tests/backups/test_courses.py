"""One patient's plan, scores and notes on two devices."""

import random

import pytest
from msgspec.structs import replace

from edge_decoder.courses.book_file import COURSE, load_course, save_course
from edge_decoder.courses.items import VisitNote
from edge_decoder.courses.scales import ClinicalScore
from tests.courses.made_up import MONDAY, PLAN, at, on
from tests.support.stored_patients import PASSPHRASE, Card

ARM = ClinicalScore(MONDAY, "fma-ue", "41")


def book(card, key):
    return load_course(card.patients.root / key).book


def enter(card, key, item, day=0, corrects=None):
    entered = book(card, key).with_entered(item, at(day), corrects=corrects.id if corrects else "")
    save_course(card.patients.root / key, entered)


@pytest.mark.parametrize("seed", range(3))
def test_any_entering_and_merging_loses_nothing(tmp_path, seed):
    rng, cards = random.Random(seed), [Card(tmp_path / name) for name in "abc"]
    key = cards[0].treated()
    archives, made = [cards[0].back_up()], set()
    for card in cards[1:]:
        card.restore(archives[0])
    for day in range(12):
        card = rng.choice(cards)
        corrected = rng.choice([None, *(each.current for each in book(card, key).records)])
        if not corrected:
            enter(card, key, rng.choice([PLAN, VisitNote(on(day), 3)]), day)
        else:
            item = corrected.item and rng.choice([None, replace(corrected.item, day=on(day))])
            enter(card, key, item, day, corrected)
        made |= set(book(card, key).revisions)
        archives.append(card.export(key, f"{day}.zip") if day % 2 else card.back_up())
        rng.choice(cards).restore(rng.choice(archives))
    for card in cards:
        for archive in rng.sample(archives, len(archives)):
            card.restore(archive)
        assert set(book(card, key).revisions) == made
        assert book(card, key).records == book(cards[0], key).records
        assert card.restore(rng.choice(archives)).changed == []


def test_two_corrections_of_one_score_are_both_kept_until_someone_chooses(a, b, key):
    enter(a, key, ARM)
    assert "gained" in b.restore(a.back_up(passphrase=PASSPHRASE), PASSPHRASE).sentences[0]
    (first,) = book(a, key).revisions
    enter(a, key, replace(ARM, value="14"), 2, first)
    enter(b, key, replace(ARM, value="44"), 1, first)
    assert "Two devices changed" in b.restore(a.export(key)).sentences[-1]
    (record,) = book(b, key).records
    values = [each.item.value for each in (*record.earlier, record.current)]
    assert (values, record.disputed) == (["41", "44", "14"], True)
    enter(b, key, record.current.item, 3, record.current)
    a.restore(b.back_up())
    assert [record.disputed for record in book(a, key).records] == [False]


def test_a_new_patient_brings_their_course(a, b):
    enter(a, key := a.add(), ARM)
    (arrived,) = b.restore(a.export(key)).changed
    assert book(b, arrived).scores == [ARM]


@pytest.mark.parametrize("spoilt", [b"{", b'{"version": 2}'])
@pytest.mark.parametrize("where", ["here", "there"])
def test_what_cannot_be_merged_is_said_and_kept(a, b, key, where, spoilt):
    sound, other = (a, b) if where == "there" else (b, a)
    enter(sound, key, ARM)
    (other.patients.root / key / COURSE).write_bytes(spoilt)
    both = {(card.patients.root / key / COURSE).read_bytes() for card in (a, b)}
    (said,) = a.restore(archive := b.back_up()).sentences
    assert ("damaged" if spoilt == b"{" else "newer release") in said
    assert {path.read_bytes() for path in (a.patients.root / key).glob("course*")} == both
    assert book(a, key).scores == ([] if where == "here" and spoilt != b"{" else [ARM])
    assert a.restore(archive).changed == []
