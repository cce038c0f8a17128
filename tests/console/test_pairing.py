"""Pairing on a card that has failed. test_gate.py has pairing on a good one."""

import errno
import itertools

import pytest

from edge_decoder.console.pairing import GUESSES, Pairing
from edge_decoder.errors import InputError
from tests.console.spoiling import SPOILERS, refuse_writes, spoil
from tests.support.virtual import Clock


def start(folder):
    return Pairing(folder, Clock(), itertools.count(step=10).__next__)


def pair(pairing):
    return pairing.redeem(pairing.new_code())


@pytest.mark.parametrize("name", ["tablets.json", "code.json"])
@pytest.mark.parametrize("how", SPOILERS)
def test_a_spoilt_file_costs_only_what_it_held_and_is_named_until_mended(tmp_path, name, how):
    first = pair(start(tmp_path))
    spoilt = spoil(path := tmp_path / "pairing" / name, how)
    pairing = start(tmp_path)
    (sentence,) = pairing.damage
    assert (f"pairing/{name}" in sentence, "Pair a tablet" in sentence) == (True, True)
    assert pairing.knows(first) == (name == "code.json")
    with pytest.raises(InputError, match="No code is waiting"):
        pairing.redeem("000000")
    assert pairing.knows(second := pair(pairing))
    if how == "newer":
        pairing.forget_all()
        assert (path.read_bytes(), "newer release" in pairing.damage[0]) == (spoilt, True)
        assert not pairing.knows(second)
    else:
        assert (pairing.damage, start(tmp_path).knows(second)) == ([], True)


@pytest.mark.parametrize("number", [errno.EROFS, errno.ENOSPC])
def test_tablets_get_in_and_pair_on_a_card_that_takes_no_writes(tmp_path, monkeypatch, number):
    first = pair(start(tmp_path))
    refuse_writes(monkeypatch, number)
    assert start(tmp_path / "blank").damage == []
    pairing = start(tmp_path)
    second = pairing.redeem(code := pairing.new_code())
    assert (pairing.knows(first), pairing.knows(second)) == (True, True)
    assert "paired only until the device restarts" in pairing.damage[0]
    with pytest.raises(InputError, match="No code is waiting"):
        pairing.redeem(code)
    with pytest.raises(InputError, match="Get a code from the console"):
        pairing.new_stored_code()
    monkeypatch.undo()
    pair(pairing)
    assert (pairing.damage, start(tmp_path).knows(second)) == ([], True)


def test_guesses_stay_limited_on_a_read_only_card(tmp_path, monkeypatch):
    stored = start(tmp_path).new_stored_code()
    refuse_writes(monkeypatch)
    pairing = start(tmp_path)
    for guess in ("wrong", stored):  # the answer does not tell which is right
        with pytest.raises(InputError, match="read-only"):
            pairing.redeem(guess)
    code = pairing.new_code()
    for _ in range(GUESSES):
        with pytest.raises(InputError, match="not the code"):
            pairing.redeem("wrong")
    with pytest.raises(InputError, match="No code is waiting"):
        pairing.redeem(code)


@pytest.mark.parametrize(("number", "lasts"), [(errno.ENOSPC, True), (errno.EROFS, False)])
def test_a_lost_tablet_is_forgotten_on_any_card(tmp_path, monkeypatch, number, lasts):
    token = pair(pairing := start(tmp_path))
    refuse_writes(monkeypatch, number)
    pairing.forget_all()
    assert (pairing.knows(token), start(tmp_path).knows(token)) == (False, not lasts)
    assert ["get in again after a restart" in s for s in pairing.damage] == (
        [] if lasts else [True]
    )


def test_a_file_in_the_place_of_the_folder_ends_nothing(tmp_path):
    (tmp_path / "pairing").write_text("")
    pairing = start(tmp_path)
    assert pairing.knows(pair(pairing))
    assert "could not be stored" in pairing.damage[0]


def test_a_folder_that_cannot_be_read_is_named(tmp_path):
    (tmp_path / "pairing").symlink_to("pairing")  # a loop bars root too, which a mode would not
    assert "(pairing/tablets.json) is damaged or unreadable" in start(tmp_path).damage[0]
