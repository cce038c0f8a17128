"""What the pages say of damage, of the date and of the card, and the choices that follow."""

import json
import time

import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

from edge_decoder.bedside import commands as c
from edge_decoder.bedside.card import CardWatch
from tests.support.stand_in import HAND, LEGS
from tests.support.stored_patients import Card

pytestmark = pytest.mark.real_time

AHEAD_S = 3 * 86400


def test_damage_can_be_put_away_comes_back_when_new_and_yields_to_a_held_hand(
    desk, inspect, monkeypatch
):
    monkeypatch.setattr(CardWatch, "_treatments_that_fit", lambda _: 12)
    desk.station.damage = ["The first file is damaged. " * 20]
    me = desk.open()
    me.shows("12 more treatments fit on the card. Make a backup")
    inspect(me, "The first file", "damage")
    me.tap("Put away")
    banner = me.page.locator("#damage")
    expect(banner).to_be_hidden()
    desk.station.damage = [*desk.station.damage, "The second file is damaged."]
    expect(banner.locator("p")).to_have_text("The second file is damaged.")
    me.tap("Device")
    me.shows("The first file")
    desk.calibrates(HAND)
    desk.stand_in.closes_hand = True
    desk.treats()
    me.shows("Moving")
    me.tap("STOP")
    desk.at("report")
    me.shows("Done")
    expect(banner).to_be_hidden()
    me.tap("Open the hand")
    expect(banner).to_be_visible()


def test_the_date_is_taken_only_on_the_tablet_that_gave_it(desk, browser, inspect):
    own = desk.open("/?kiosk")
    browser.add_init_script(f"const now = Date.now; Date.now = () => now() + {1000 * AHEAD_S};")
    tablet = desk.open()
    tablet.catches_up()
    assert desk.view.date.offered is None
    tablet.tap("Take control")
    inspect(tablet, "and this tablet says", "date")
    own.shows("To take that date, use that tablet")
    expect(own.button("This tablet")).to_be_hidden()
    desk.calibrates()
    desk.do(c.Go("patient"))
    tablet.shows("Its date is doubtful")
    tablet.tap("This tablet")
    expect(tablet.page.locator("#date")).to_be_hidden()
    assert desk.station.calendar.now_s() == pytest.approx(time.time() + AHEAD_S, abs=30)


def test_a_doubtful_date_is_said_until_someone_vouches_for_it(desk):
    me = desk.open("/?kiosk")
    desk.station.calendar.damage = ["The date is damaged."]
    me.shows("which may be wrong")
    me.tap("The device is right")
    expect(me.page.locator("#date")).to_be_hidden()


def test_a_damaged_profile_is_rebuilt_and_a_newer_one_is_left_alone(desk, inspect):
    card = Card(desk.stand_in.folder)
    card.run(key := card.add("Ann"), "calibration", day=0)
    newer = card.add("Bob")
    for copy in (desk.patients.root / key).glob("*profile*"):
        copy.write_text("")
    path = desk.patients.root / newer / "profile.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"version": 99}))
    me = desk.open()
    inspect(me, "A profile from a newer release", "profiles")
    expect(me.page.locator(".card", has_text="A profile from").get_by_role("button")).to_have_count(
        0
    )
    me.tap("Rebuild")
    me.tap("Yes, rebuild it")
    me.shows("Its verdict is lost")
    inspect(me, "It was rebuilt from its files", "rebuilt")


def test_either_set_of_limits_is_taken_as_far_as_the_device_allows(desk, inspect):
    key = desk.admits()
    profile = desk.patients.load(key)
    profile.limits = LEGS
    profile.other_limits = replace(LEGS, tasks=("feet", "right"), speed_rpm=90.0, minutes=15.0)
    desk.patients.save(key, profile)
    desk.do(c.Choose(key))
    desk.do(c.Go("limits"))
    me = desk.open()
    expect(me.button("As stored here")).to_contain_text("Legs at 20 rpm. For 10 min.")
    me.tap("As in the restored copy")
    inspect(me, "does not allow all of that", "limits-other")
    me.tap("Use these limits")
    desk.at("prepare")
    profile, fastest_rpm = desk.patients.load(key), desk.view.device.speeds_rpm[1]
    assert profile.limits == replace(LEGS, speed_rpm=fastest_rpm, minutes=15.0)
    desk.do(c.Go("limits"))
    me.shows("test each one")
    expect(me.button("As stored here")).to_be_hidden()
