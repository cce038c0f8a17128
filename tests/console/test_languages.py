"""A language is one file, and a bad one costs nothing but itself."""

import re

import pytest

from edge_decoder.console.languages import Languages

FRENCH = 'version = 1\nname = "Français"\nenglish_name = "French"\nlabel = "By the ward."\n'


def with_own(folder, name, text):
    (folder / "languages").mkdir()
    (folder / "languages" / name).write_text(text)
    return Languages(folder)


def test_each_shipped_language_is_whole_and_says_that_nobody_has_reviewed_it(tmp_path):
    languages = Languages(tmp_path)
    english, *others = [languages.found[row["code"]] for row in languages.rows()]
    assert english.code == "en"
    assert {"es", "de", "ja", "ar"} <= {each.code for each in others}
    assert languages.found["ar"].direction == "rtl"
    for each in others:
        assert each.label == "Translated by a model, and not reviewed."
        assert (list(each.patient), list(each.spoken)) == ([*english.patient], [*english.spoken])
        assert len(set(each.patient.values())) == len(each.patient)


@pytest.mark.parametrize(
    ("code", "left", "right"),
    [
        ("es", "izquierda", "derecha"),
        ("de", "linke", "rechte"),
        ("ja", "左 ひだり", "右 みぎ"),
        ("ar", "اليسرى", "اليمنى"),
    ],
)
def test_no_translation_swaps_the_hands(tmp_path, code, left, right):
    language = Languages(tmp_path).found[code]
    for english, words in (language.patient | language.spoken).items():
        for side, names in (("left", left), ("right", right)):
            named = any(name in words.lower() for name in names.split())
            assert named == (f"{side} hand" in english.lower()), english


def test_the_spoken_cues_to_try_and_to_rest_begin_alike(tmp_path):
    for each in Languages(tmp_path).found.values():
        pair = [each.spoken["Now, try"], each.spoken["Now, rest"]]
        assert len({re.split("[ 、]", words)[0] for words in pair}) == 1, each.code


def test_a_clinics_file_is_offered_and_serves_its_regions(tmp_path):
    languages = with_own(tmp_path, "fr.toml", FRENCH + '[console]\n"Delete {a}?" = "Ôter {a} ?"')
    (row,) = [row for row in languages.rows() if row["code"] == "fr"]
    assert (row["name"], row["label"], row["console"]) == ("Français", "By the ward.", True)
    found = [languages.nearest(code).code for code in ("fr", "fr-CA", "it", "", "../fr")]
    assert found == ["fr", "fr", "en", "en", "en"]


@pytest.mark.parametrize(
    ("name", "text", "said", "instead"),
    [
        ("fr.toml", FRENCH.replace("= 1", "= 2\nnew = 1"), "newer release", "English"),
        ("fr.toml", FRENCH + "[patient]\nRest = 3", "Expected `str`", "English"),
        ("fr.toml", FRENCH + "[patiant]", "unknown field `patiant`", "English"),
        ("fr.toml", FRENCH + '[console]\n"Delete {a}?" = "Ôter ?"', "placeholders", "English"),
        ("French.toml", FRENCH, "such as fr", "English"),
        ("es.toml", "[", "not valid TOML", "Spanish"),
        ("en.toml", "", "missing required field", "English"),
    ],
)
def test_an_unusable_file_is_named_with_what_stands_in(tmp_path, name, text, said, instead):
    languages, code = with_own(tmp_path, name, text), name.removesuffix(".toml")
    (row,) = [row for row in languages.rows() if "error" in row]
    assert (row["code"], languages.nearest(code).english_name) == (code, instead)
    assert all(words in row["error"] for words in (name, said, f"{instead} stands in"))
