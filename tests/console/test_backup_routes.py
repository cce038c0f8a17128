"""Backups to and from a tablet and a stick, over the real server."""

import contextlib
import socket

import pytest

from edge_decoder.backups.sticks import STICKS_VARIABLE
from edge_decoder.console.app import make_app
from edge_decoder.console.certificates import Certificates
from edge_decoder.console.pages import MOST_PAGES
from edge_decoder.console.pairing import Pairing
from edge_decoder.console.server import serving
from hw_tests.rig.service import Client
from hw_tests.test_end_to_end import wait_for
from tests.support.power_cuts import state_of
from tests.support.stand_in import TABLES, StandIn
from tests.support.stored_patients import PASSPHRASE, Card

pytestmark = pytest.mark.real_time


class Tablet(Client):
    def works(self, name, /, **fields):
        """Gives the storage's state, once the work that this command begins has ended."""
        answer = self.do(name, **fields)
        assert answer.status_code == 200, answer.text
        return self.when_idle()

    def when_idle(self):
        for _ in range(2):  # the first frame may have been on its way already
            seen_s = self.frame["time_s"]
            wait_for(lambda seen_s=seen_s: self.frame["time_s"] > seen_s and not self.view["busy"])
        return self.view["storage"]

    def sends(self, path, data, name="saved.zip"):
        headers = {"x-page": self.frame["key"]}
        return self.http.post(f"/api/backups/{path}?name={name}", content=data, headers=headers)


@pytest.fixture
def card(tmp_path):
    (card := Card(tmp_path / "card")).treated("Ann")
    return card


@pytest.fixture
def tablet(card, model):
    tables = TABLES | {"console": {"silence_s": 10}}
    with contextlib.ExitStack() as stack:
        stand_in = stack.enter_context(StandIn(card.storage, model, tables))
        listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        app = make_app(stand_in.station, Pairing(card.storage), stand_in.config.console)
        stack.enter_context(serving(app, listener, Certificates(card.storage, ()), 0))
        stand_in.station.start()
        tablet = Tablet(f"http://127.0.0.1:{listener.getsockname()[1]}")
        stack.callback(tablet.close)
        wait_for(lambda: tablet.frame)
        yield tablet


def test_a_backup_on_the_tablet_counts_once_verified_and_brings_a_patient_back(card, tablet):
    before, (key,) = state_of(card.patients.root), card.patients.ids()
    assert tablet.do("BackUp", passphrase=PASSPHRASE).status_code == 200
    wait_for(lambda: tablet.view["storage"]["download"])
    url = f"/api/backups/download/{tablet.view['storage']['download']}"
    assert tablet.http.get(f"{url}x").status_code == 409
    saved = tablet.http.get(url).content
    storage = tablet.when_idle()
    assert (storage["backup_age_s"], storage["unverified"][-4:]) == (None, ".zip")
    assert "not the backup" in tablet.sends("verify", saved[:-1]).text
    assert tablet.sends("verify", saved).status_code == 200
    storage = tablet.when_idle()
    assert (storage["backup_age_s"] < 60, storage["unverified"]) == (True, "")

    tablet.works("Delete", patient=key)
    assert "No backup has been sent" in tablet.do("Restore").text
    assert tablet.sends("upload", saved).status_code == 200
    assert tablet.works("Restore")["needs"] == "passphrase"
    storage = tablet.works("Restore", passphrase=PASSPHRASE)
    assert (storage["needs"], "Ann" in " ".join(storage["outcome"])) == ("", True)
    originals = {name: data for name, data in before.items() if "report" not in name}
    assert originals.items() <= state_of(card.patients.root).items()
    assert list(card.storage.glob(".*")) == []


def test_a_backup_on_a_stick_lets_old_eeg_go_and_come_back(card, tablet, tmp_path, monkeypatch):
    (key,) = card.patients.ids()
    card.run(key, "check", day=3)
    assert "not there" in tablet.do("BackUp", stick="USB").text
    (tmp_path / "media/USB").mkdir(parents=True)
    monkeypatch.setenv(STICKS_VARIABLE, str(tmp_path / "media"))
    assert "pull the stick out" in tablet.works("BackUp", stick="USB")["outcome"][-1]
    overview = tablet.http.get("/api/backups").json()
    assert (overview["removable"]["runs"], list(overview["ages_s"])) == (2, [key])
    assert "2 runs" in tablet.works("RemoveOldEeg")["outcome"][0]
    assert len(list(card.patients.root.glob("*/*.bdf"))) == 1
    assert "not on the stick" in tablet.do("Restore", stick="USB", file="../../card").text
    tablet.works("Restore", stick="USB", file=overview["sticks"][0]["backups"][0]["file"])
    assert len(list(card.patients.root.glob("*/*.bdf"))) == 3


def test_a_file_that_is_no_backup_is_refused_and_not_kept(card, tablet):
    assert tablet.http.post("/api/backups/upload", content=b"x").status_code == 403
    assert tablet.sends("upload", bytes(100_000), "photo.jpg").status_code == 200
    tablet.works("Restore")
    assert ("photo.jpg" in tablet.view["notice"], list(card.storage.glob(".*"))) == (True, [])


def test_pages_that_have_stopped_answering_keep_no_new_one_out(tablet):
    with contextlib.ExitStack() as stack:
        for _ in range(MOST_PAGES - 1):
            mute = stack.enter_context(contextlib.closing(Client(str(tablet.http.base_url))))
            mute.answer = None
        for _ in range(4):
            tablet.when_idle()
        late = stack.enter_context(contextlib.closing(Client(str(tablet.http.base_url))))
        wait_for(lambda: late.frame)
        assert tablet.do("Dismiss").status_code == 200
