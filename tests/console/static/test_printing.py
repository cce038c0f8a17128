"""What is printed from the report's screen is the report."""

import contextlib

import pypdfium2
import pytest
from playwright.sync_api import expect

from edge_decoder.bedside import commands as c

pytestmark = pytest.mark.real_time


def printed(page, paper):
    """Gives the words on each sheet."""
    with contextlib.closing(pypdfium2.PdfDocument(page.pdf(format=paper))) as document:
        return [sheet.get_textpage().get_text_range().split() for sheet in document]


def test_the_browser_prints_the_whole_report_and_nothing_else(desk, browser, real_report):
    me = desk.open()
    desk.calibrates()
    desk.treats()
    desk.reports(real_report)
    plots = me.page.locator("#printed canvas")
    expect(plots).to_have_count(real_report.count("<img"))
    pixels = "plot.getContext('2d').getImageData(0, 0, plot.width, 200).data"
    assert plots.evaluate_all(f"plots => plots.every(plot => new Set({pixels}).size > 9)")
    alone = browser.new_page()
    alone.goto(me.page.frames[1].url)
    for paper in ("A4", "Letter"):
        sheets = printed(me.page, paper)
        assert sheets == printed(alone, paper)
        assert "medical" in sheets[-1]
    alone.close()

    me.page.evaluate("() => { paper.contentWindow.print = () => (window.asked = true); }")
    me.tap("Print")
    assert me.page.evaluate("window.asked")

    desk.do(c.Go("patients"))
    me.shows("Who is it today?")
    assert "medical" not in printed(me.page, "A4")[-1]


def test_a_report_that_did_not_load_says_so_and_is_fetched_again(desk, real_report):
    me = desk.open()
    me.page.route("**/reports/*", lambda route: route.abort())
    desk.calibrates()
    desk.treats()
    desk.reports(real_report)
    me.shows("The report did not load")
    me.page.unroute("**/reports/*")
    expect(me.page.frame_locator("iframe").locator("h1")).to_be_visible()
    expect(me.page.locator("#report-note")).to_be_hidden()
