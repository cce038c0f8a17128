"""How often the short check fails sound and broken models, on counts that are drawn at random.

python -m benchmarks.short_check
"""

import numpy as np

from edge_decoder.bedside.analysis.breakage import find_breakage, pooled
from edge_decoder.therapy.contingency import CueCounts

CALIBRATION, CHECK, TREATMENT = (18, 16), (6, 3), (72, 24)
"""The cues to try and to rest of the shipped protocols. The treatment lasts 20 minutes."""
SOUND, WEAK = (0.65, 0.15), (0.45, 0.15)
"""The shares of hits and of unasked starts."""
CASES = {
    "Sound, 85 points": ((0.95, 0.1), (0.95, 0.1)),
    "Sound, 50 points": (SOUND, SOUND),
    "Weak, 30 points": (WEAK, WEAK),
    "Always starts": (SOUND, (1.0, 1.0)),
    "Never starts": (SOUND, (0.0, 0.0)),
    "Follows 80 % of all cues": (SOUND, (0.8, 0.8)),
    "Follows 50 % of all cues": (SOUND, (0.5, 0.5)),
}
"""The shares at calibration, and those from then on."""


def drawn(rng, cues, shares):
    (attempts, rests), (hits, unasked) = cues, rng.binomial(cues, shares)
    return CueCounts(attempts, int(hits), rests, int(unasked))


def failing(at_calibration, later, visits, patients=10_000):
    """The share of checks that fail, after so many visits on which the model was as it is now."""
    rng, failed = np.random.default_rng(0), 0
    for _ in range(patients):
        while not (validated := drawn(rng, CALIBRATION, at_calibration)).follows_attempts:
            pass  # a calibration that was refused is never checked
        earlier = [drawn(rng, TREATMENT, at_calibration)]
        earlier += [drawn(rng, cues, later) for cues in (CHECK, TREATMENT) * visits]
        own = drawn(rng, CHECK, later)
        failed += find_breakage(own, pooled(own, earlier), validated) is not None
    return failed / patients


if __name__ == "__main__":
    for name, shares in CASES.items():
        first, second = (failing(*shares, visits) for visits in (0, 1))
        print(f"{name}: {first:.1%} of first checks fail, and {second:.1%} after a treatment")
