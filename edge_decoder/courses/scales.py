"""The clinical scales, of which only totals are kept, and the values that each allows."""

import hashlib
import re
import unicodedata
from datetime import date
from typing import Annotated, Literal, NamedTuple

from msgspec import Meta, Struct
from msgspec.structs import replace

from edge_decoder.errors import InputError
from edge_decoder.patients.needs import Side

ScaleCode = Literal["fma-ue", "fma-le", "arat", "mas", "10mwt", "own"]
_Bound = Annotated[int, Meta(ge=-10_000, le=10_000)]
_NUMBER = re.compile(r"-?[0-9]{1,5}([.,][0-9]{1,2})?")


class Scale(NamedTuple):
    """Describes what one scale's score may be."""

    title: str
    least: int
    most: int
    unit: str = "points"
    whole: bool = True
    grades: tuple[str, ...] = ()
    """If there are any, a score is one of these and no number."""
    parts: tuple[str, ...] = ()
    """If there are any, a score names one, and is compared only with others that name the same."""


_MUSCLES = (
    *("shoulder adductors", "elbow flexors", "elbow extensors", "wrist flexors", "finger flexors"),
    *("hip adductors", "knee flexors", "knee extensors", "plantar flexors"),
)
SCALES = {
    "fma-ue": Scale("Fugl-Meyer, upper extremity", 0, 66),
    "fma-le": Scale("Fugl-Meyer, lower extremity", 0, 34),
    "arat": Scale("Action Research Arm Test", 0, 57),
    "mas": Scale(
        "Modified Ashworth", 0, 4, "grade", True, ("0", "1", "1+", "2", "3", "4"), _MUSCLES
    ),
    "10mwt": Scale("10-metre walk", 2, 600, "s", False, (), ("comfortable pace", "fast pace")),
}


class OwnScale(Struct, frozen=True, forbid_unknown_fields=True):
    """Defines a scale of the clinic's own. Its name is free text."""

    name: Annotated[str, Meta(max_length=40)]
    least: _Bound
    most: _Bound


class ClinicalScore(
    Struct,
    frozen=True,
    forbid_unknown_fields=True,
    omit_defaults=True,
    tag_field="kind",
    tag="score",
):
    """Holds one dated total."""

    day: date
    scale: ScaleCode
    value: Annotated[str, Meta(max_length=20)]
    """It is text, since a grade may be 1+."""
    part: Annotated[str, Meta(max_length=40)] = ""
    side: Side | None = None
    own: OwnScale | None = None

    @property
    def definition(self) -> Scale:
        if self.scale != "own":
            return SCALES[self.scale]
        if not self.own:
            raise InputError("Give the scale's name, and its lowest and highest score.")
        return Scale(self.own.name, self.own.least, self.own.most, "", whole=False)

    @property
    def scale_code(self) -> str:
        """It has no free text, and is the same for one scale of the clinic's on every device."""
        if not self.own:
            return self.scale
        defined = f"{self.own.name.casefold()} {self.own.least} {self.own.most}"
        return f"own-{hashlib.sha256(defined.encode()).hexdigest()[:6]}"

    @property
    def share(self) -> float:
        """Where it lies in its scale's range, from 0 to 1. Grades are evenly spaced."""
        scale = self.definition
        if scale.grades:
            return scale.grades.index(self.value) / (len(scale.grades) - 1)
        return (float(self.value) - scale.least) / (scale.most - scale.least)


def checked_score(score: ClinicalScore) -> ClinicalScore:
    """Give the score as it is stored, or say what is wrong with it."""
    if score.own:
        score = replace(score, own=_checked_scale(score.own) if score.scale == "own" else None)
    scale = score.definition
    if score.part not in (scale.parts or ("",)):
        choices = ", ".join(scale.parts) or "nothing"
        raise InputError(f"{scale.title}: say what was measured. It takes {choices}.")
    return replace(score, value=_checked_value(scale, score.value))


def _checked_scale(own: OwnScale) -> OwnScale:
    name = " ".join(unicodedata.normalize("NFC", own.name).split())
    if not (name and name.isprintable()):
        raise InputError("Give the scale a name, in letters that can be printed.")
    if own.least >= own.most:
        raise InputError("The scale's highest score must be above its lowest.")
    return replace(own, name=name)


def _checked_value(scale: Scale, typed: str) -> str:
    # A keyboard for Japanese gives wide digits.
    text = unicodedata.normalize("NFKC", typed).strip().replace("\u2212", "-")
    if scale.grades:
        if text not in scale.grades:
            raise InputError(f"{scale.title}: the grade must be one of {', '.join(scale.grades)}.")
        return text
    if _NUMBER.fullmatch(text):
        number = float(text.replace(",", ".")) or 0.0  # and never -0
        if scale.least <= number <= scale.most and (number.is_integer() or not scale.whole):
            return f"{number:.2f}".rstrip("0").rstrip(".")
    kind = "a whole number" if scale.whole else "a number with at most two decimals"
    raise InputError(
        f"{scale.title}: the score must be {kind}, from {scale.least} to {scale.most}."
    )
