"""A therapist's choices for a hand, and the engineer's keys for the same."""

import itertools
import math

import msgspec
import pytest
from msgspec.structs import replace

from edge_decoder.config.file import parse_config
from edge_decoder.errors import InputError
from edge_decoder.safety.hand_training import hand_choices, trained_hand
from tests.support.ward import BRIDGE, SERVO

FOLLOWER = {"actuator": {"driver": "lab:Glove", "follows": "left"}}
WHOLE_BRIDGE = BRIDGE | {"range": 1.0}


def device(orthosis, **tables):
    tables |= {"left_orthosis": orthosis, "safety": {"power_sense_pin": 25}}
    tables["gpio"] = tables.get("gpio", {}) | {"hardware_pwm_pins": [orthosis["pwm_pin"]]}
    return parse_config(tables, "the test")


@pytest.mark.parametrize("orthosis", [SERVO, BRIDGE, SERVO | {"rest": 0.6, "opens_to": 0.2}])
def test_the_default_choices_give_the_released_table_whatever_the_file_trains(orthosis):
    config = device(orthosis)
    released = replace(config.left_orthosis, range=0.8 * 0.7, rest=0.0, opens_to=None)
    assert trained_hand(config, "left", "close", 0.0, 0.7) == released


@pytest.mark.parametrize(
    ("orthosis", "tables", "directions", "any_rest", "accepted"),
    [
        (SERVO, {}, ("close", "open"), True, 90),
        (WHOLE_BRIDGE, {}, ("close", "open"), False, 20),
        (BRIDGE, {}, ("close",), False, 9),
        (SERVO, FOLLOWER, ("close",), False, 9),
    ],
)
def test_whatever_is_accepted_is_a_sound_table_within_the_engineers_range(
    orthosis, tables, directions, any_rest, accepted
):
    config, tenths = device(orthosis, **tables), [n / 10 for n in range(11)]
    choices, bound = hand_choices(config, "left"), config.left_orthosis.range
    assert choices[:3] == (directions, any_rest, 0.1 / bound)
    assert bool(choices.why_limited) != any_rest
    for direction, rest, range_ in itertools.product(("close", "open"), tenths, tenths):
        try:
            hand = trained_hand(config, "left", direction, rest, range_)
        except InputError:
            continue
        accepted -= 1
        goal = rest - range_ if direction == "open" else rest + range_
        assert hand.stroke[:2] == pytest.approx((bound * rest, bound * goal))
        assert max(hand.stroke[:2]) <= bound
        hand.check("left_orthosis", config)
        assert msgspec.convert(msgspec.to_builtins(hand), type(hand)) == hand
    assert accepted == 0


@pytest.mark.parametrize(
    ("orthosis", "choice", "words"),
    [
        (SERVO, ("open", 0.3, 0.5), "cannot open so far .* more closed"),
        (SERVO, ("close", 0.6, 0.5), "cannot close so far .* more open"),
        (SERVO, ("open", 0.5, 0.1), "cannot open so little"),
        (SERVO, ("open", math.nan, 0.5), "out of range"),
        (SERVO, ("bend", 0.0, 0.5), "out of range"),
        (BRIDGE, ("open", 1.0, 0.5), "An engineer can set it up"),
        (WHOLE_BRIDGE, ("open", 0.8, 0.5), "can only rest open to train closing, or closed"),
    ],
)
def test_a_refusal_says_what_to_change(orthosis, choice, words):
    with pytest.raises(InputError, match=words):
        trained_hand(device(orthosis), "left", *choice)


@pytest.mark.parametrize(
    ("orthosis", "tables", "words"),
    [
        (SERVO | {"rest": 0.9, "opens_to": 0.2}, {}, "rest may not exceed"),
        (SERVO | {"rest": 0.75}, {}, "at least 0.1 below left_orthosis.range"),
        (SERVO | {"opens_to": 0.3}, {}, "at least 0.1 above left_orthosis.opens_to"),
        (BRIDGE | {"rest": 0.3}, {}, "must rest on a switch"),
        (BRIDGE | {"rest": 1.0, "opens_to": 0.3}, {}, "must rest on a switch"),
        (WHOLE_BRIDGE | {"rest": 0.8, "opens_to": 0.3}, {}, "must rest on a switch"),
        (SERVO | {"rest": 0.6, "opens_to": 0.2}, FOLLOWER, "only follow a hand that rests open"),
    ],
)
def test_a_file_that_asks_for_what_cannot_be_done_safely_is_refused(orthosis, tables, words):
    with pytest.raises(InputError, match=words):
        device(orthosis, **tables)
