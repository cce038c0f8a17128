"""A definition becomes one study file, and what is wrong with it is named."""

import re
import shutil
from pathlib import Path

import msgspec
import pytest

from edge_decoder.errors import InputError
from edge_decoder.patients.protocols import SHIPPED
from edge_decoder.study.checked_files import save_checked
from edge_decoder.study.definition import read_definition
from edge_decoder.study.sealing import seal, unseal
from edge_decoder.study.study_file import create_study, load_study, open_study
from tests.support.studies import PASSPHRASE, make_study

GUIDE = Path(__file__).parents[2] / "docs/studies.md"
EXAMPLE = re.search(r"```toml\n(.*?)```", GUIDE.read_text(), re.DOTALL)[1]


def read(folder, text):
    (folder / "design.toml").write_text(text)
    return read_definition(folder / "design.toml")


def test_the_guides_example_is_sealed_whole_with_its_protocols(tmp_path):
    shutil.copy(SHIPPED / "check.toml", tmp_path / "ours.toml")
    design = read(tmp_path, f'check = "ours.toml"\n{EXAMPLE}')
    assert sorted(design.protocols) == ["calibration", "check", "treatment"]
    save_checked(create_study(design, PASSPHRASE), tmp_path / "study")
    assert not re.search('control|block_|sham"|severity', (tmp_path / "study").read_text())
    assert open_study(load_study(tmp_path / "study"), PASSPHRASE).definition == design


@pytest.mark.parametrize(
    ("before", "after", "named"),
    [
        ("[4, 6]", "[4, 5]", "multiple of 2"),
        ("[4, 6]", "[]", "block_sizes"),
        ('"control"', '"Contingent"', "same name"),
        ('"control"', '"=1+1"', "Begin a name with a letter"),
        ('= "sham"', '= "placebo"', "arms[1].treatment"),
        ('"moderate"', '"severe"', "same level twice"),
        ("sites = 3", "sites = 0", "sites"),
        ("sites = 3", "site = 3", "unknown field `site`"),
        ("minutes = 20", "minutes = nan", "minutes"),
        ("version = 1", "version = 2", "newer release"),
        ('= "treatment"', '= "passive"', "does not follow the EEG"),
        ('= "treatment"', '= "treatment-self-paced"', "cannot be blinded"),
        ('= "treatment"', '= "check"', "is no treatment"),
        ('= "treatment"', '= "mine.toml"', "There is no protocol"),
        ("sites = 3", 'calibration = "calibration-blocks"', "cannot serve a sham arm"),
    ],
)
def test_a_mistake_is_named(tmp_path, before, after, named):
    assert before in EXAMPLE
    with pytest.raises(InputError, match=re.escape(named)):
        read(tmp_path, EXAMPLE.replace(before, after))


def test_only_the_passphrase_opens_a_study_and_only_as_it_was_made():
    study, opened = make_study()
    with pytest.raises(InputError, match="12 to 200 characters"):
        create_study(opened.definition, "too short")
    with pytest.raises(InputError, match="not the passphrase of PEDAL"):
        open_study(study, PASSPHRASE.upper())
    with pytest.raises(InputError):
        open_study(msgspec.structs.replace(study, id="0" * 12), PASSPHRASE)


def test_a_seal_hides_the_length_and_shows_any_change():
    key, sealed = bytes(32), [seal(bytes(32), b"x" * n, 64) for n in (0, 1, 64)]
    assert len(set(map(len, sealed))) == 1
    assert [unseal(key, each) for each in sealed] == [b"", b"x", b"x" * 64]
    for spoilt in (sealed[1][:-1], b"", sealed[1][:30] + b"?" + sealed[1][30:]):
        with pytest.raises(InputError, match="damaged"):
            unseal(key, spoilt)
