"""The switch for sound tells the truth, and is in reach during a run."""

import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.real_time

# Chromium counts whatever a test does as a touch, so it never holds the sound back by itself.
SILENT_UNTIL_TOUCHED = """
    window.tones = 0;
    window.AudioContext = class extends AudioContext {
      constructor() { super(); window.audio = this; }
      get state() { return this.allowed ? "running" : "suspended"; }
      async resume() { this.allowed = true; }
    };
    OscillatorNode.prototype.start = () => window.tones++;
    OscillatorNode.prototype.stop = () => {};
"""


def test_a_page_that_was_never_tapped_asks_for_a_tap_and_then_sounds(desk, browser):
    browser.add_init_script(SILENT_UNTIL_TOUCHED)
    me = desk.open(settling=True)
    desk.calibrates()
    desk.treats()
    me.taps(me.button("Tap for sound"), 2)
    expect(me.button("Sound is on")).to_be_visible()
    desk.wait_until(lambda: me.page.evaluate("tones"), "tone")
    me.page.evaluate("audio.allowed = false")  # as after an iPad's sleep
    for name in ("Tap for sound", "Sound is on"):
        me.tap(name)
    expect(me.button("Sound is off")).to_have_attribute("aria-pressed", "false")
