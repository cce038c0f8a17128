"""A study from the terminal: made once, joined at two sites, and unblinded where it is analysed."""

import pytest

from edge_decoder.device_log.folder import LogFolder
from edge_decoder.study.enrolling import enrol
from edge_decoder.study.membership import Studies
from edge_decoder.study.participants import blind_for_device
from tests.cli.test_commands import cli as cli
from tests.study.test_definition import EXAMPLE
from tests.support.stored_patients import Card
from tests.support.studies import PASSPHRASE, TIME

SECRET = "--passphrase-file secret"


@pytest.fixture
def made(cli, tmp_path):
    for name, text in {"design": EXAMPLE, "secret": f"{PASSPHRASE}\n", "guess": "x"}.items():
        (tmp_path / name).write_text(text)
    for name in "abc":
        (tmp_path / f"{name}.toml").write_text(f'storage.folder = "{tmp_path / name}"')
    status, out, error = cli(f"study create design --out pedal {SECRET}")
    assert (status, "contingent (real), control (sham), as 1:1" in out, error) == (0, True, "")


def test_two_sites_are_gathered_and_unblinded(cli, made, tmp_path):
    arms = {}
    for site, name in enumerate("ab", 1):
        assert (
            f"begin with 0{site}-"
            in cli(f"study join pedal --site {site} --config {name}.toml {SECRET}")[1]
        )
        card = Card(tmp_path / name)
        folder, (study,) = card.patients.root / card.treated(name), Studies(card.storage).ids()
        before = card.back_up()
        code = enrol(folder, study, {"severity": "severe"}, TIME).code
        arms[code] = blind_for_device(folder).arm
        for archive in (before, card.back_up()):
            assert cli(f"restore {archive.name} --config c.toml")[0] == 0
    assert list(tmp_path.glob("c/patients/*/????-model.json")) == []
    assert cli("study status --config c.toml")[1].count("blinded") == 2

    first = min(arms)
    out = cli(f"study unblind pedal --participant {first.lower()} --config c.toml {SECRET}")[1]
    assert (first in out, arms[first] in out, max(arms) in out) == (True, True, False)
    assert cli("study status --config c.toml")[1].count("blinded") == 1
    lines = cli(f"study unblind pedal --everyone --config c.toml {SECRET}")[1].splitlines()
    assert {line.split()[0]: line.split()[4] for line in lines[1:]} == arms
    assert len(LogFolder(tmp_path / "c").keys("unblinding")) == 2

    card.patients.delete(folder.name)
    assert "deleted here  blinded" in cli("study status --config b.toml")[1]
    out = cli(f"study unblind pedal --everyone --config b.toml {SECRET}")[1]
    assert f"deleted here  {arms[max(arms)]}" in out


def test_each_refusal_names_its_cause_and_stores_nothing(cli, made, tmp_path):
    study = (tmp_path / "pedal").read_bytes()
    for line, named in {
        f"create design --out pedal {SECRET}": "never replaced",
        "create design --out other --passphrase-file guess": "12 to 200 characters",
        "join pedal --site 1 --config a.toml --passphrase-file guess": "not the passphrase",
        "join pedal --site 1 --config a.toml": "no terminal",
        f"join pedal --site 4 --config a.toml {SECRET}": "sites 1 to 3",
        f"join design --site 1 --config a.toml {SECRET}": "study file design is damaged",
        f"unblind pedal --config a.toml {SECRET}": "either --participant",
        f"unblind pedal --everyone --config a.toml {SECRET}": "No participant of PEDAL",
    }.items():
        status, _, error = cli(f"study {line}")
        assert (status, named in error) == (1, True), error
    assert (tmp_path / "pedal").read_bytes() == study
    assert "in no study" in cli("study status --config a.toml")[1]
