"""Counts a patient's treatments.

They go by their place in the history. After two devices' records were merged, that is still the
order of time, and the order of the runs' numbers is not.
"""

from edge_decoder.errors import InputError
from edge_decoder.patients.profiles import Entry, Profile


def treatments_up_to(patient: Profile, entry: Entry) -> list[Entry]:
    """Give the treatments before `entry`, and then `entry` itself."""
    treatments = [each for each in patient.history if each.purpose == "treatment"]
    for place, each in enumerate(treatments):
        if each.number == entry.number:
            return [*treatments[:place], entry]
    raise InputError("Only a treatment has a report.")
