"""The table of wording, and how errors become reasons."""

import pytest

from edge_decoder.causes import WORDING, Cause, Reason, ReasonError
from edge_decoder.errors import InputError


def test_every_cause_has_words_of_its_own():
    assert len({WORDING[cause] for cause in Cause}) == len(Cause)


def test_a_detail_stays_text():
    assert Reason.of(Cause.REPORTED, "{0} {side} %s").words == "{0} {side} %s"


@pytest.mark.parametrize(
    ("error", "cause", "words"),
    [
        (InputError("Plug it in."), Cause.REPORTED, "Plug it in."),
        (ReasonError(Reason.of(Cause.HAND_HELD, "left")), Cause.HAND_HELD, "The left hand is"),
        (KeyError(3), Cause.GUARD_FAILED, "The guard failed: KeyError(3)."),
    ],
)
def test_an_error_keeps_its_cause_and_its_words(error, cause, words):
    reason = Reason.of_error(error, Cause.GUARD_FAILED)
    assert (reason.cause, reason.words.startswith(words)) == (cause, True)
