"""The stored fault, and the stored positions of the hands."""

import contextlib

import pytest

from edge_decoder.causes import Cause, Reason
from edge_decoder.errors import InputError
from edge_decoder.outputs.orthosis import Hand
from edge_decoder.safety.latch import (
    Latch,
    end_running_guard,
    guard_is_armed,
    peek_latch,
    positions_to_store,
)


def test_a_hand_that_is_off_its_open_switch_is_never_stored_as_open():
    hands = {"jammed": Hand(0.0, False, False), "held": Hand(0.4, False, False)}
    hands["open"] = Hand(0.0, False, True)
    assert positions_to_store(hands) == {"jammed": 1.0, "held": 0.4, "open": 0.0}


def test_the_latch_outlasts_its_writer_and_has_one_owner(tmp_path):
    folder = tmp_path / "new" / "folder"
    with contextlib.closing(Latch(folder)) as latch:
        assert latch.read() is None
        latch.write(Reason.of(Cause.REPORTED, "\u00e9\x01" * 1000))
        with pytest.raises(InputError, match="treatment is running"):
            Latch(folder)
    assert not end_running_guard(folder)
    with contextlib.closing(Latch(folder)) as latch:
        assert latch.read().words.startswith("\u00e9\x01")
        latch.write(None)
        assert latch.read() is None


DAMAGE = {
    "removed": lambda path: path.unlink(),
    "emptied": lambda path: path.write_bytes(b""),
    "zeroed": lambda path: path.write_bytes(bytes(2048)),
    "not text": lambda path: path.write_bytes(b'{"fault": "\xff"}'),
    "a digit changed": lambda path: path.write_text(path.read_text().replace("0.8", "0.1")),
    "an old one's key changed": lambda path: path.write_text(
        '{"version": 1, "fault": null, "hanfs": {"left": 0.8}}'
    ),
    "an old one's side changed": lambda path: path.write_text(
        '{"version": 1, "fault": null, "hands": {"lefu": 0.8}}'
    ),
    "emptied, with no lock file": lambda path: (
        path.write_bytes(b""),
        path.with_name("lock").unlink(),
    ),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_latch_is_a_fault_and_no_hand_has_a_known_place(tmp_path, damage):
    with contextlib.closing(Latch(tmp_path)) as latch:
        latch.write(None, {"left": 0.8})
    DAMAGE[damage](tmp_path / "fault.json")
    unknown = (Reason.of(Cause.LATCH_UNREADABLE), {"left": None, "right": None})
    for _ in range(2):  # looking at it mends nothing
        assert peek_latch(tmp_path) == (*unknown, unknown[1])
        with contextlib.closing(Latch(tmp_path)) as latch:
            assert (latch.read(), latch.hands()) == unknown
    with contextlib.closing(Latch(tmp_path)) as latch:
        latch.write(None)
        assert (latch.read(), latch.hands()) == (None, unknown[1])


def test_the_empty_latch_of_a_released_device_that_never_armed_is_no_fault(tmp_path):
    assert peek_latch(tmp_path) == (None, {}, {})
    (tmp_path / "lock").write_text(f"{1234:<20}")
    (tmp_path / "fault.json").touch()
    for _ in range(2):
        with contextlib.closing(Latch(tmp_path)) as latch:
            assert (latch.read(), latch.hands()) == (None, {})


def test_a_newer_latch_is_named_as_that_and_never_overwritten(tmp_path):
    (path := tmp_path / "fault.json").write_text(newer := '{"version": 2, "fault": null}')
    with contextlib.closing(Latch(tmp_path)) as latch:
        assert (latch.read().cause, latch.hands()["left"]) == (Cause.LATCH_NEWER, None)
        with pytest.raises(InputError, match="newer release"):
            latch.write(None)
    assert path.read_text() == newer


def test_a_limb_can_move_only_while_a_living_guard_has_armed(tmp_path):
    with contextlib.closing(Latch(tmp_path)) as latch:
        assert not guard_is_armed(tmp_path)
        latch.write(Reason.of(Cause.INTERRUPTED))
        assert guard_is_armed(tmp_path)
    assert not guard_is_armed(tmp_path)


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("", Cause.REPORTED),
        (', "cause": "new"', Cause.REPORTED),
        (', "cause": "stall"', Cause.STALL),
    ],
)
def test_a_latched_sentence_is_kept_whatever_its_code(tmp_path, code, cause):
    (tmp_path / "fault.json").write_text(f'{{"version": 1, "fault": "Other words."{code}}}')
    with contextlib.closing(Latch(tmp_path)) as latch:
        latch.write(latch.read(), {"left": 0.0})
        assert latch.read() == Reason(cause, "Other words.")
