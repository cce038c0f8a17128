"""How a patient's calibration stands after its checks, and what the therapist is told of that."""

from msgspec.structs import replace

from edge_decoder.patients.profiles import Entry, Profile, Verdict

_WENT_BACK = "went_back"

_POSSIBLE = "Treatment by intent has become possible. Run the short check, and then treat."
LAST_CHANCE = "If the next check fails too, the last calibration is retired for good."
RETIRED = "Two checks in a row have failed, so the last calibration is retired."


def failed_checks(patient: Profile) -> list[Entry]:
    """Give the checks that the calibration has failed since it last passed one."""
    failed: list[Entry] = []
    for entry in patient.since_calibration():
        verdict = entry.verdict
        # A check with no accuracy had too little signal to say anything about the model.
        if entry.purpose == "check" and verdict and verdict.accuracy is not None:
            failed = [] if verdict.good else [*failed, entry]
    return failed


def is_retired(patient: Profile) -> bool:
    return patient.model is not None and patient.failed_its_checks(patient.model)


def asks_for_calibration(patient: Profile) -> bool:
    """A failed check does, unless it took back the learning that seems to have made it fail."""
    failed = failed_checks(patient)
    learned = failed[-1].learned if failed else None
    return bool(failed) and not (learned and learned.lesson == _WENT_BACK)


def news(patient: Profile) -> str:
    """Tell of a model that cue-timed treatments have given, until a check has tried it."""
    from_treatment = patient.model and patient.entry(patient.model).purpose == "treatment"
    tried = any(entry.verdict for entry in patient.since_calibration())
    return _POSSIBLE if from_treatment and not tried else ""


def with_consequence(patient: Profile, entry: Entry, verdict: Verdict) -> Verdict:
    """Add to the verdict of a failed check what that failure has cost."""
    if entry not in failed_checks(patient):
        return verdict
    if is_retired(patient):
        advice = ["Calibrate again. The device cannot treat until you have."]
        return replace(verdict, facts=[RETIRED, *verdict.facts], advice=advice)
    return replace(verdict, facts=[*verdict.facts, LAST_CHANCE])
