"""The date that runs are given, on settable clocks."""

import pytest

from edge_decoder.errors import InputError
from edge_decoder.patients.calendar import Calendar
from tests.support.virtual import Clock

TRUE_S, DAY_S = 1_800_000_000.0, 86400  # 15 January 2027, at 8:00 UTC


class Pi:
    def __init__(self, folder, wall_s):
        self.folder, self.wall, self.steady = folder, Clock(wall_s), Clock()
        self.start("first")

    def start(self, boot):
        self.calendar = Calendar(self.folder, self.wall, self.steady, boot)
        return self.calendar

    @property
    def own_zone(self):
        return round(self.calendar.now().utcoffset().total_seconds() / 60)


def test_a_clock_that_agrees_asks_nothing(tmp_path):
    pi = Pi(tmp_path, TRUE_S)
    pi.calendar.hear(TRUE_S + 100, pi.own_zone, own_screen=False)
    assert (pi.calendar.offer(), pi.calendar.is_doubtful("2030-01-01T00:00:00")) == (None, False)


def test_the_tablets_date_holds_until_the_power_goes_and_its_zone_for_good(tmp_path):
    pi = Pi(tmp_path, TRUE_S - 3 * DAY_S)
    pi.calendar.hear(TRUE_S, 330, own_screen=False)
    assert (pi.calendar.offer().isoformat(), pi.calendar.is_doubtful()) == (
        "2027-01-15T13:30:00+05:30",
        True,
    )
    pi.calendar.take(TRUE_S, 330)
    pi.steady.now_s += 60
    pi.wall.now_s = 0.0
    for calendar in (pi.calendar, pi.start("first")):
        calendar.hear(pi.wall.now_s, 0, own_screen=True)
        assert calendar.now().isoformat() == "2027-01-15T13:31:00+05:30"
        assert (calendar.offer(), calendar.is_doubtful()) == (None, False)
    pi.wall.now_s = TRUE_S
    calendar = pi.start("second")
    calendar.hear(TRUE_S, 0, own_screen=True)
    assert (calendar.is_doubtful(), calendar.now().isoformat()[-6:]) == (True, "+05:30")
    calendar.hear(TRUE_S, 330, own_screen=False)
    assert (calendar.offer(), calendar.is_doubtful()) == (None, False)


def test_another_zone_is_offered_but_makes_no_run_doubtful(tmp_path):
    pi = Pi(tmp_path, TRUE_S)
    pi.calendar.hear(TRUE_S, pi.own_zone - 60, own_screen=False)
    assert (bool(pi.calendar.offer()), pi.calendar.is_doubtful()) == (True, False)


def test_a_tablet_with_a_wrong_date_is_asked_about_once(tmp_path):
    calendar = Pi(tmp_path, TRUE_S).calendar
    calendar.hear(TRUE_S + DAY_S, 0, own_screen=False)
    calendar.keep()
    calendar.hear(TRUE_S + DAY_S + 5, 0, own_screen=False)
    assert (calendar.offer(), calendar.is_doubtful(), calendar.now_s()) == (None, False, TRUE_S)
    with pytest.raises(InputError, match="tablet's date is wrong"):
        calendar.take(DAY_S, 0)


@pytest.mark.parametrize(
    ("wall_s", "last_run", "doubtful"),
    [
        (TRUE_S, "2027-01-15T07:00:00+00:00", False),
        (TRUE_S, "2027-01-15T09:00:00+00:00", True),
        (TRUE_S, "not a date", False),
        (DAY_S, "", True),
    ],
)
def test_with_no_tablet_a_date_before_the_last_run_is_doubtful(
    tmp_path, wall_s, last_run, doubtful
):
    assert Pi(tmp_path, wall_s).calendar.is_doubtful(last_run) == doubtful
