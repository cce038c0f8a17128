"""The stored fault, and the stored positions of the hands."""

import contextlib

import pytest

from edge_decoder.causes import Cause, Reason
from edge_decoder.errors import InputError
from edge_decoder.outputs.orthosis import Hand
from edge_decoder.safety.latch import Latch, end_running_guard, positions_to_store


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


@pytest.mark.parametrize(
    "content", [bytes(2048), b'{"version": 2, "fault": null}', b'{"fault": "\xff"}']
)
def test_an_unreadable_latch_is_a_fault(tmp_path, content):
    (tmp_path / "fault.json").write_bytes(content)
    with contextlib.closing(Latch(tmp_path)) as latch:
        assert "unreadable" in latch.read().words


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
