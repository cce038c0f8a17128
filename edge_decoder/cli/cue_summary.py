"""Puts a run's cues to try and to rest into words for the terminal."""

from edge_decoder.therapy.contingency import CueCounts

FOLLOWING = (
    "the limb is following the cue, not the attempt: too many cues to rest would have started it. "
    "End the run, check the electrodes and calibrate again."
)
NOT_FOLLOWING = "The latest cues to rest were quiet: the limb no longer seems to follow the cue."


def describe_cues(counts: CueCounts | None) -> list[str]:
    """Give nothing for a run in which no cue to rest was counted."""
    if not (counts and counts.rests):
        return []
    contingency = "not measured, since no cue to try was counted"
    if counts.measured:
        low, high = (round(100 * end) for end in counts.interval)
        contingency = f"{round(100 * counts.contingency)} points (90% interval {low} to {high})"
    return [
        "Counted at the trigger:",
        f"  Hits: {counts.hits} of {counts.attempts} cues to try",
        f"  Unasked starts: {counts.unasked} of {counts.rests} cues to rest, which move nothing",
        f"  Contingency: {contingency}",
    ]
