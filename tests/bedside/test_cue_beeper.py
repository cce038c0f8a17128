"""The beeps that give the cues to a patient who has no screen."""

import pytest

from edge_decoder.bedside.live_view import LiveCue
from edge_decoder.bedside.standby_link import CueBeeper


class Buzzer(list):
    now_s = 0.0

    def tell(self, beep):
        self.append((self.now_s, beep.seconds))


@pytest.mark.parametrize(
    ("kind", "beeps"),
    [
        ("try", [(0.25, 0.5)]),
        ("cued-rest", [(0.25, 0.15), (0.625, 0.15)]),
        ("rest", [(0.25, 0.05)]),
        ("ready", []),
    ],
)
def test_each_cue_has_its_own_sound_even_if_it_is_seen_late(kind, beeps):
    beeper, buzzer = CueBeeper(), Buzzer()
    for step in range(4, 64):
        buzzer.now_s = step / 16
        beeper.follow(LiveCue(kind, "feet", 10.0, 4.0, 4.0 - buzzer.now_s), buzzer)
    assert buzzer == beeps
