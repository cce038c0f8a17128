"""Two patients' way through a study at the console, whether their runs are real or stand-ins."""

import csv
import io
import re
import time
import zipfile

from playwright.sync_api import expect

from edge_decoder.study.definition import LockedSettings
from tests.support.studies import PASSPHRASE, arrange, join_study

ARMS = {"P-1": ("real", "contingent"), "P-2": ("sham", "control")}
STRATUM = {"time_since_stroke": "chronic"}
_SET_DATE = """async (time_s) => {
    const { send } = await import("/static/page.js");
    return Boolean(await send("SetDate", { time_s, utc_offset_min: 0 }));
}"""


def joins(storage, protocols=()):
    strata = {"time_since_stroke": ["subacute", "chronic"]}
    study = join_study(storage, protocols, strata=strata, locked=LockedSettings(minutes=10))
    arrange(storage, study, *(treatment for treatment, _ in ARMS.values()), stratum=STRATUM)


class StudyVisits:
    """`look` is shown each new screen.

    `prepared` waits for a verdict, and `treated` until a treatment has gone on for long enough.
    """

    def __init__(self, me, look, prepared, treated):
        self.me, self.page, self._look = me, me.page, look
        self._prepared, self._treated = prepared, treated

    def all_the_way(self, titles, folder):
        """Gives the tables of the export from before the unblinding, and from after it."""
        for name in ARMS:
            self.enrols(name)
        for visit in range(3):
            self.sets_the_date(time.time() + 86400 * (visit - 2))
            for name in ARMS:
                self.visits(name, titles["check" if visit else "calibration"], titles["treatment"])
        blind = self.exports(folder / "blind.zip")
        self.unblinds("P-2")
        self.ends_the_study()
        return blind, self.exports(folder / "open.zip")

    def sets_the_date(self, time_s):
        """A command is meant for the screen that is up, and the new date moves the list down."""
        self.me.sees("Who is it today?")
        assert self.page.evaluate(_SET_DATE, time_s)
        self.me.service.watch(0.5)

    def enrols(self, name):
        me = self.me
        self.page.get_by_label("Code or nickname, not").fill(name)
        me.tap("Add patient")
        self._look("first visit", "study-patient")
        me.tap("Study")
        self._look("once they have consented", "study-enrol")
        expect(self.page.locator("#enrol")).to_be_disabled()
        me.tap("chronic")
        me.tap("Enrol")
        me.tap("Yes, enrol them")
        self._look("Their group is sealed", "study-enrolled")
        self.page.locator("#close-study").tap()
        me.tap("Other patient")

    def visits(self, name, preparation, treatment):
        me = self.me
        self._chooses(name)
        me.tap("Check the electrodes")
        me.reaches_limits()
        me.tap("Use these limits")
        me.tap(preparation)
        self._prepared()
        expect(self.page.locator("#verdict-title")).to_contain_text(re.compile("Ready|still holds"))
        self.page.locator("#to-treat").tap()
        me.sees("Start the treatment of")
        expect(self.page.locator("#treatments button")).to_have_count(1)
        me.tap(treatment)
        self._treated()
        expect(self.page.locator("#tuning")).to_be_hidden()
        self.page.locator("#finish").tap()
        me.service.at("report")
        me.tap("Done")

    def unblinds(self, name):
        me = self.me
        self._chooses(name)
        me.tap("Study")
        me.tap("Unblind in an emergency")
        self._look("only if their care depends on it", "study-unblind")
        self.page.get_by_label("Who asks").fill("Q-0")
        self._sends_passphrase("a wrong guess")
        me.sees("not the passphrase of PEDAL")
        expect(self.page.get_by_label("Who asks")).to_have_value("Q-0")
        self._sends_passphrase(PASSPHRASE)
        me.tap("Show their group")
        self._look(f"Their group is {ARMS[name][1]}", "study-arm")
        me.tap("End their part")
        self._look("They withdraw", "study-leave")
        me.tap("They have completed it")
        me.tap("Yes, end their part")
        me.sees("They completed the study")
        self.page.locator("#close-study").tap()

    def ends_the_study(self):
        me = self.me
        self.page.locator("#open-device").tap()
        me.tap("Studies")
        self._look("Still blinded: 1", "study-device")
        me.tap("End it and unblind everyone")
        self.page.get_by_label("Who asks").fill("The data are locked")
        self._sends_passphrase(PASSPHRASE)
        self._look("Still blinded: 0", "study-ended")
        self.page.locator("#close-study").tap()
        self.page.locator("#close-device").tap()

    def exports(self, path):
        """Gives each table's rows, by its file's name."""
        me = self.me
        self.page.locator("#open-device").tap()
        me.tap("Backups")
        me.tap("Research")
        with self.page.expect_download(timeout=300_000) as download:
            me.tap("To this tablet")
        download.value.save_as(path)
        self.page.locator("#close-backups").tap()
        self.page.locator("#close-device").tap()
        with zipfile.ZipFile(path) as archive:
            texts = {n: archive.read(n).decode() for n in archive.namelist() if n.endswith(".tsv")}
        return {
            name.rpartition("/")[2]: list(csv.DictReader(io.StringIO(text), delimiter="\t"))
            for name, text in texts.items()
        }

    def _chooses(self, name):
        """The list is drawn again when its dates arrive, and a tap in that moment would be lost."""
        self.me.sees("Who is it today?")
        self.me.service.watch(0.5)
        self.me.tap(name)
        self.me.service.at("patient")

    def _sends_passphrase(self, passphrase):
        field = self.page.get_by_label("The study's passphrase")
        field.fill(passphrase)
        self.page.locator("#unblinding button").tap()
        expect(field).to_have_value("")


def check_exports(blind, opened):
    assert {row.get("arm", "n/a") for row in blind["participants.tsv"]} == {"n/a"}
    rows = sorted(opened["participants.tsv"], key=lambda row: row["study_code"])
    assert [row["arm"] for row in rows] == [arm for _, arm in ARMS.values()]
    assert [len(opened[f"{row['participant_id']}_sessions.tsv"]) for row in rows] == [3, 3]
    return [row["participant_id"] for row in rows]
