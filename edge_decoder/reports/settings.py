"""How the device was set for one treatment: the hands' training, and the patient's head."""

from edge_decoder import electrodes
from edge_decoder.patients.needs import HandTraining, Side, Training
from edge_decoder.patients.profiles import Entry, Limits
from edge_decoder.reports.wording import percent

LIMBS = {"feet": "Legs", "left": "Left hand", "right": "Right hand"}
LIMB_OUTPUTS = {"pedal": "feet", "left_orthosis": "left", "right_orthosis": "right"}
SIDES: tuple[Side, ...] = ("left", "right")


def training_of(limits: Limits) -> Training:
    return limits.training or Training()


def plain_hand(limits: Limits) -> HandTraining:
    """Give the training of a hand that has none of its own."""
    return HandTraining("close", 0.0, limits.range)


def trained_hands(limits: Limits) -> dict[str, HandTraining]:
    own = training_of(limits).hands
    return {side: own.get(side, plain_hand(limits)) for side in SIDES if side in limits.tasks}


def limb_names(limits: Limits) -> dict[str, str]:
    """Name the trained limbs. A hand that opens says so wherever it is named."""
    opening = [side for side, hand in trained_hands(limits).items() if hand.direction == "open"]
    return {task: LIMBS[task] + (", opening" if task in opening else "") for task in limits.tasks}


def only_opens(limits: Limits) -> bool:
    directions = [hand.direction for hand in trained_hands(limits).values()]
    return directions == ["open"] * len(limits.tasks)


def limb_limits(limits: Limits, task: str) -> str:
    hand = trained_hands(limits).get(task)
    if hand is None:
        return f"{LIMBS[task]} at {limits.speed_rpm:g} rpm"
    if hand.direction == "close" and not hand.rest:
        return f"{LIMBS[task]} to {percent(hand.range)} of the range"
    return (
        f"{LIMBS[task]} {hand.direction}s by {percent(hand.range)} of the range, "
        f"from a rest at {percent(hand.rest)} closed"
    )


def side_of(electrode: str) -> Side | None:
    """Give None for an electrode on the midline, or at no known place."""
    place = electrodes.position(electrode)
    if not place or not place[0]:
        return None
    return "left" if place[0] < 0 else "right"


def driving_hemisphere(entry: Entry) -> str | None:
    """Go by the model's electrodes, which may be fewer than the therapist has since allowed."""
    sides = [side for side in SIDES if side in map(side_of, entry.driving_electrodes)]
    if not sides:
        return None
    return sides[0] if len(sides) == 1 else "both"


def hemisphere_name(entry: Entry, side: str) -> str:
    lesion_side = entry.particulars.lesion_side if entry.particulars else None
    if not lesion_side:
        return f"{side} hemisphere"
    return f"{side} hemisphere ({'injured' if side == lesion_side else 'other'})"


def head_sentences(entry: Entry) -> list[str]:
    sentences, about, side = [], entry.particulars, driving_hemisphere(entry)
    if about and about.affected_side:
        sentences.append(f"Affected side: {about.affected_side}.")
    if about and about.lesion_side:
        sentences.append(f"Side of the lesion: {about.lesion_side}.")
    if side and not entry.ended_in_warm_up:
        named = "Both hemispheres" if side == "both" else f"The {hemisphere_name(entry, side)}"
        sentences.append(f"{named} drove the limb.")
    if about and about.left_out:
        sentences.append(f"Electrodes left out: {', '.join(about.left_out)}.")
    return sentences
