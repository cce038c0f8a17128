"""Protocol files, the plans that they give, and the conductor that steps through those."""

import random
from collections import Counter

import pytest

from edge_decoder.errors import InputError
from edge_decoder.patients.protocols import SHIPPED, load_protocol, load_protocols
from edge_decoder.therapy.protocol import TASKS, Cue, Kind, length_s
from edge_decoder.therapy.sequencer import Sequencer

PROTOCOLS = load_protocols(SHIPPED)
TEXT = (SHIPPED / "calibration.toml").read_text()


def test_the_default_calibration_takes_five_minutes_at_most_with_its_uncued_rest():
    default = PROTOCOLS["calibration"]
    assert default.longest_s <= 300
    assert Kind.IDLE in default.kinds


@pytest.mark.parametrize("name", PROTOCOLS)
def test_a_plan_is_balanced_and_allows_movement_only_during_attempts(name):
    protocol = PROTOCOLS[name]
    tasks = protocol.tasks[: protocol.most_tasks]
    plan = protocol.plan(tasks, random.Random(0))
    cues = [cue for trial in plan for cue in trial]
    counts = Counter(cue.task for cue in cues if cue.kind is Kind.TRY)
    assert length_s(plan) <= protocol.longest_s
    assert len(set(counts.values())) <= 1
    moves_in = Kind.MOVED if protocol.is_timed else Kind.TRY
    for cue in cues:
        assert cue.allows == {moves_in: (cue.task,), Kind.FREE: tasks}.get(cue.kind, ())


def test_a_treatment_repeats_until_its_time_is_filled():
    plan = PROTOCOLS["treatment"].plan(TASKS, random.Random(0), 1200)
    assert 1200 <= length_s(plan) < 1200 + PROTOCOLS["treatment"].longest_s


def test_an_own_protocol_replaces_the_shipped_one_however_it_was_saved(tmp_path):
    own = TEXT.replace("Standard", "Übung").replace("\n", "\r\n")
    (tmp_path / "calibration.TOML").write_text(own, "utf-16")
    (tmp_path / "._calibration.toml").write_bytes(b"\0\5\26\7")  # as a Mac leaves on a stick
    found = load_protocols(tmp_path)
    assert (found.keys(), found["calibration"].title) == (PROTOCOLS.keys(), "Übung")
    assert found["calibration"].parts == PROTOCOLS["calibration"].parts


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("version = 1", "version = 2", "newer release"),
        ("repeat = 18", "repeats = 18", "unknown field `repeats`"),
        ("repeat = 18", "repeat = 500", "more than an hour"),
        ("seconds = 30", "seconds = nan", r"steps\[1\].seconds"),
        ('"try"', '"relax"', 'a part with rests needs one "try" step'),
        ("seconds = 4 ", "seconds = 11 ", "of 10 s at most"),
        ('"idle"', '"cued-rest"', 'give their number as "rests"'),
        ("rests = 16", "rests = -1", r"parts\[1\].rests"),
        ("rests = 16", "rests = 500", "more than an hour"),
        ("seconds = 4 ", "seconds = 4, vibrate_s = 1", "vibration looks like an attempt"),
        ("vibrate_s = 0.2", "vibrate_s = 0.6", "vibration looks like an attempt"),
        ("vibrate_s = 0.2", 'pattern = "waltz"', "no pattern 'waltz'"),
        ('"idle"', '"feel"', "needs a vibrate_s"),
        ('title = "Standard"', "title = Standard", "line 2"),
    ],
)
def test_a_wrong_protocol_is_refused_with_its_cause(tmp_path, old, new, cause):
    (path := tmp_path / "own.toml").write_text(TEXT.replace(old, new))
    with pytest.raises(InputError, match=cause):
        load_protocol(path)


@pytest.mark.parametrize("missing", ['"rest"', '"try"'])
def test_a_protocol_with_no_cues_to_rest_needs_steps_of_rest_and_of_trying(tmp_path, missing):
    text = TEXT.replace("rests = 16", "").replace(missing, '"relax"')
    (path := tmp_path / "own.toml").write_text(text)
    with pytest.raises(InputError, match="needs steps that show rest and try"):
        load_protocol(path)


def test_cues_to_rest_can_stand_in_for_steps_of_rest(tmp_path):
    (path := tmp_path / "own.toml").write_text(TEXT.replace('"rest"', '"relax"'))
    assert load_protocol(path).has_cues_to_rest


def test_cues_follow_each_other_exactly_and_an_interrupted_trial_begins_again():
    rest, attempt = Cue(Kind.REST, 2.0), Cue(Kind.TRY, 3.0)
    conductor = Sequencer([[rest, attempt]] * 2)
    begun, ended = conductor.advance(10.0, 12.5)
    assert (begun, ended) == ([(10, 12, rest), (12, 15, attempt)], [(10, 12, rest)])
    assert conductor.left_s(12.5) == 7.5
    assert conductor.interrupt() == (12, 15, attempt)
    assert conductor.left_s(19) == 10
    _, ended = conductor.advance(20.0, 99.0)
    assert [shown.end_s for shown in ended] == [22, 25, 27, 30]
    assert (conductor.over, conductor.shown, conductor.left_s(99)) == (True, None, 0)
