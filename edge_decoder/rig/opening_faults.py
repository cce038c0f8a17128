"""The fault matrix's rows for hands that are trained to open: a servo and an H-bridge."""

from edge_decoder.causes import Cause
from edge_decoder.config.file import Tables
from edge_decoder.rig.bedside import Bedside
from edge_decoder.rig.faults import KILL, QUICK, needing, send

OPENING: Tables = {
    "left_orthosis": {"rest": 0.7, "opens_to": 0.3, "release_s": 2},
    "right_orthosis": {"range": 1, "rest": 1, "opens_to": 0.6, "travel_s": 1.5, "release_s": 2},
}


def jam_hand_on_its_way_back(bedside: Bedside) -> float:
    """The fault is due when the bridge has pushed for half a travel more than it should need."""
    bedside.wait_until(lambda: not bedside.on("right_hand"), "limit of extension")
    pushes = len(bedside.rig.spans("right_hand"))
    bedside.rig.set(hands_jammed=True, intends=False)
    bedside.wait_until(lambda: len(bedside.rig.spans("right_hand")) > pushes, "way back")
    return bedside.rig.spans("right_hand")[-1][0] + (0.4 + 0.5) * 1.5


OPENING_FAULTS = {
    "opening, guard killed": needing(OPENING, send("guard", KILL), QUICK, Cause.GUARD_ENDED.words),
    "opening, orthosis jams": needing(
        OPENING, jam_hand_on_its_way_back, QUICK, Cause.NOT_RETURNING.words
    ),
}
