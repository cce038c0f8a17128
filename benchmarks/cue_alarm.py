"""How seldom, and how soon, a treatment says that the limb is following the cue.

Run it with `python -m benchmarks.cue_alarm`. No EEG is involved: each cue to rest of the shipped
treatment starts with a fixed chance, whatever the others did.
"""

import math
import random
import statistics

from edge_decoder.patients.protocols import SHIPPED, load_protocol
from edge_decoder.therapy.cue_alarm import CueAlarm
from edge_decoder.therapy.protocol import Kind, Protocol

TREATMENT_S = 1800.0


def rests_s(protocol: Protocol, rng: random.Random) -> list[float]:
    """Draw a treatment, and give the times at which its cues to rest end."""
    now_s, ends_s = 0.0, []
    for trial in protocol.plan(["feet"], rng, TREATMENT_S):
        for cue in trial:
            now_s += cue.seconds
            if cue.kind is Kind.CUED_REST and now_s <= TREATMENT_S:
                ends_s.append(now_s)
    return ends_s


def alarms_s(unasked_share: float, treatments: int) -> list[float]:
    """Give the time of each treatment's first alarm, or infinity if it had none."""
    protocol, rng = load_protocol(SHIPPED / "treatment.toml"), random.Random(0)
    plans = [rests_s(protocol, rng) for _ in range(100)]

    def first_s(ends_s: list[float]) -> float:
        alarm = CueAlarm()
        for end_s in ends_s:
            alarm.take_rest(rng.random() < unasked_share)
            if alarm.raised:
                return end_s
        return math.inf

    return [first_s(plans[n % len(plans)]) for n in range(treatments)]


def main() -> None:
    print("Unasked  Treatments with an alarm  Median minutes to it")
    for share in (0.1, 0.15, 0.3, 0.45, 0.6, 0.8, 1.0):
        times_s = alarms_s(share, 50_000)
        raised = statistics.mean(map(math.isfinite, times_s))
        print(f"{share:7.0%}{raised:26.1%}{statistics.median(times_s) / 60:22.1f}")


if __name__ == "__main__":
    main()
