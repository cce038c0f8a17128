"""How one patient differs from the next: what is trained and how, their head and their language.

Every default is what release 0.1.0 did.
"""

from collections.abc import Sequence
from typing import Annotated, Literal

from msgspec import Meta, Struct

from edge_decoder import electrodes
from edge_decoder.errors import InputError

Side = Literal["left", "right"]
_Share = Annotated[float, Meta(ge=0, le=1)]
_Minutes = Annotated[float, Meta(ge=0, le=30)]
_ElectrodeName = Annotated[str, Meta(max_length=16)]


class HandTraining(Struct, frozen=True, forbid_unknown_fields=True):
    """Says how one hand moves. Its numbers are shares of what the orthosis may close at most."""

    direction: Literal["close", "open"]
    rest: _Share
    range: _Share


class Training(Struct, frozen=True, forbid_unknown_fields=True):
    """Holds the limits that go beyond plain movement by intent."""

    may_lead: bool = False
    """Whether the patient may pedal faster than the motor."""
    spasms_to_end: Annotated[int, Meta(ge=0, le=20)] = 0
    """With 0, a spasm is a fault."""
    warm_up_min: _Minutes = 0.0
    cool_down_min: _Minutes = 0.0
    hands: dict[Side, HandTraining] = {}
    """A hand that is not here rests open, and closes by the limits' `range`."""

    @property
    def guards_a_hand(self) -> bool:
        """Whether any hand would be moved wrongly by a release that knows nothing of this."""
        return bool(self.hands)


class Particulars(Struct, frozen=True):
    """Describes the patient's head, and how cues are best given to them."""

    affected_side: Literal["left", "right", "both"] | None = None
    lesion_side: Side | None = None
    hemisphere: Literal["both", "injured", "other"] = "both"
    """Whose electrodes drive the limb. Those on the midline always do."""
    left_out: Annotated[tuple[_ElectrodeName, ...], Meta(max_length=64)] = ()
    language: Annotated[str, Meta(pattern=r"\A[a-z]{2,3}(-[A-Za-z0-9]{2,8}){0,2}\Z")] = "en"
    cue_words: bool = True
    """If not, cues come by picture and sound alone."""
    cue_place: Literal["left", "centre", "right"] = "centre"

    def worn(self, channels: Sequence[str]) -> list[str]:
        """Give those of the amplifier's electrodes that are on the scalp."""
        return [name for name in channels if name not in self.left_out]

    def driving(self, channels: Sequence[str]) -> list[str]:
        """Give the electrodes from which a model may be made."""
        if self.hemisphere == "both":
            return self.worn(channels)
        on_left = (self.lesion_side == "left") == (self.hemisphere == "injured")
        places = {name: electrodes.position(name) for name in self.worn(channels)}
        return [n for n, at in places.items() if at and (at[0] <= 0 if on_left else at[0] >= 0)]

    def check(self, channels: Sequence[str]) -> None:
        """Refuse what would leave this amplifier nothing to decode."""
        if self.hemisphere != "both" and not self.lesion_side:
            raise InputError("Say on which side the lesion is before you choose a hemisphere.")
        driving = self.driving(channels)
        if len(driving) < electrodes.FEWEST_CHANNELS:
            raise InputError(
                f"That leaves {len(driving)} electrodes to drive the limb, and it takes "
                f"{electrodes.FEWEST_CHANNELS}. Leave fewer out, or use both hemispheres."
            )
        off_midline = any(at and at[0] for at in map(electrodes.position, driving))
        if self.hemisphere != "both" and not off_midline:
            raise InputError("No electrode is left over that hemisphere. Choose another, or both.")
