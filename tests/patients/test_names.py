"""Names as therapists type, paste and search them."""

import itertools
import string

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge_decoder.errors import InputError
from edge_decoder.patients.names import likeness, matches, tidy_name

ALIREZA = "\u0639\u0644\u06cc\u200c\u0631\u0636\u0627"
SRI = "\u0dc1\u0dca\u200d\u0dbb\u0dd3"
GREEK_ANNA = "\u0391\u03bd\u03bd\u03b1"
RUSSIAN_VERA = "\u0412\u0435\u0440\u0430"


@pytest.mark.parametrize(
    ("typed", "stored"),
    [
        (" Zoe\u0308\u00a0 07\n", "Zoë 07"),
        (ALIREZA, ALIREZA),
        (SRI, SRI),
        ("\u0d05\u0d35\u0d28\u0d4d\u200d", "\u0d05\u0d35\u0d28\u0d4d\u200d"),
        ("A\u200cn\u200dna", "Anna"),
        ("\ufeffP\u200b-7\u200e", "P-7"),
        ("P\u31647", "P 7"),
    ],
)
def test_a_name_is_stored_in_one_form(typed, stored):
    assert tidy_name(typed) == stored


@pytest.mark.parametrize(
    "name",
    [
        *("\u200c", "\u200b \u200d", "\u3164", "\u2800", "\u0301", "\ufe0f", "\u115f\u1160"),
        *(f"a{override}b" for override in "\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069"),
        "a\ud800",
        "\u0958" * 40,  # Its normal form has 80 characters, and a profile holds 40.
    ],
    ids=ascii,
)
def test_a_name_that_cannot_be_read_or_stored_is_refused(name):
    with pytest.raises(InputError, match="name"):
        tidy_name(name)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("Zoë", "Zoe\u0308"),
        ("Zoë", "Z\u043e\u0451"),
        ("Tom", "T\u043em"),
        ("Tom", "\u03a4\u03bfm"),
        ("Eva", "E\u03bda"),
        ("Ida", "\u0406da"),
        ("Ida", "\u0399da"),
        ("Bepa", RUSSIAN_VERA),
        ("ANNA", GREEK_ANNA.upper()),
        (GREEK_ANNA, GREEK_ANNA.upper()),
        (GREEK_ANNA, "A" + GREEK_ANNA[1:]),
        (RUSSIAN_VERA, RUSSIAN_VERA.lower()),
        ("P-7", "\u0420\u20107"),
        ("P-7", "\uff30\uff0d\uff17"),
        ("O'Neil", "O\u2019Neil"),
        ("Anna", "An\u034fna\ufe0f"),
        ("Anna B", "anna\u3164b"),
        ("Straße", "STRASSE"),
        (ALIREZA, "\u0639\u0644\u064a\u0631\u0636\u0627"),
        ("\u06f1\u06f2", "\u0661\u0662"),
    ],
    ids=ascii,
)
def test_names_that_look_the_same_are_alike_and_find_each_other(one, other):
    assert likeness(one) == likeness(other)
    assert matches(one, other)


def test_names_that_can_be_told_apart_stay_apart():
    names = ["P-1", "P-l", "P-I", "P10", "P1O", "Arno", "Amo", "José", "Jose", "Josè", "P 10"]
    names += ["S\u0131la", "Sila", "Søren", "Soren", "Zoë 1", "Zoë l", "Zoë I", "王伟", "王芳"]
    names += ["\u0930\u093e\u092e", "\u0930\u092e\u093e", "\u05d3\u05df", "\u05d3\u05d5"]
    assert len({likeness(name) for name in names}) == len(names)
    for alphabet in (string.ascii_lowercase + string.digits, map(chr, range(0x3B1, 0x3C2))):
        assert all(likeness(a) != likeness(b) for a, b in itertools.combinations(alphabet, 2))


@pytest.mark.parametrize(
    ("name", "query", "found"),
    [
        ("José", "jose", True),
        ("Jose", "JOSÉ ", True),
        ("İpek", "ipek", True),
        ("I\u015f\u0131k", "isik", True),
        ("Straße 4", "strasse", True),
        ("Łukasz Sø", " so  luk", True),
        ("O\u2019Neil", "o'n", True),
        (ALIREZA, "\u064a\u0631", True),
        ("Anna", " ", True),
        ("Anna", "anne", False),
        ("P-10", "p-1o", False),
        ("Anna", ".*", False),
    ],
    ids=ascii,
)
def test_search_forgives_case_accents_and_spaces(name, query, found):
    assert matches(name, query) == found


@settings(max_examples=150, derandomize=True)
@given(st.text(st.characters() | st.sampled_from("a \u200c\u200d\u0301\u0644\u200b"), max_size=8))
def test_a_stored_name_can_be_saved_again_and_found(typed):
    try:
        name = tidy_name(typed)
    except InputError:
        return
    assert tidy_name(name) == name
    assert matches(name, typed)
