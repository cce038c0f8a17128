"""The fault matrix's rows for hands that are trained to open: a servo and an H-bridge."""

from edge_decoder.causes import Cause
from edge_decoder.config.file import Tables
from edge_decoder.rig.faults import KILL, QUICK, needing
from edge_decoder.rig.injections import jam_hand_and_release, send

OPENING: Tables = {
    "left_orthosis": {"rest": 0.7, "opens_to": 0.3, "release_s": 2},
    "right_orthosis": {"range": 1, "rest": 1, "opens_to": 0.6, "travel_s": 1.5, "release_s": 2},
}


OPENING_FAULTS = {
    "opening, guard killed": needing(OPENING, send("guard", KILL), QUICK, Cause.GUARD_ENDED.words),
    "opening, orthosis jams": needing(
        OPENING, jam_hand_and_release, QUICK, Cause.NOT_RETURNING.words
    ),
}
