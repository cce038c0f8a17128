"""Prints the table of docs/performance.md, and fails if a target is missed.

    python -m benchmarks.performance [--only hop,decision,...]

All of it takes about 20 minutes. Leave the machine alone meanwhile.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.speed import footprint, latency, peers, soak
from edge_decoder.bench import methods, treatment
from edge_decoder.calibration.calibrate import Request, calibrate
from edge_decoder.config.keys import Config
from edge_decoder.electrodes import DEFAULT_MONTAGE
from edge_decoder.recordings.readers import open_recording


def _faster(what, ours_s, peer, theirs_s, least):
    ratio, times = theirs_s / ours_s, f"{1e6 * ours_s:.1f} µs against {1e6 * theirs_s:.0f}"
    return (
        f"{what}, against {peer}",
        f"{least} times",
        f"{ratio:.1f} times ({times})",
        ratio >= least,
    )


def _model(cued):
    return calibrate(Request([open_recording(cued)])).model


def hop(cued, folder):
    spent_s = peers.iir_rls_hops(cued)
    for peer, least in (("scipy", 10), ("BrainFlow", 60), ("MNE", 60)):
        yield _faster("An `iir-rls` hop", spent_s["ours"], peer, spent_s[peer], least)


def decision(cued, folder):
    spent_s = peers.auto_decisions(cued)
    yield _faster("An `auto` decision", spent_s["ours"], "pyRiemann", spent_s["pyRiemann"], 15)
    yield _faster("One through `replay`", spent_s["replay"], "pyRiemann", spent_s["pyRiemann"], 12)


def pin(cued, folder):
    ours_s, relay_s = latency.byte_to_pin(_model(cued))
    for name, percentile, most in (("median", 50, 2), ("99th percentile", 99, 3)):
        ours, relay = (1e3 * np.percentile(some, percentile) for some in (ours_s, relay_s))
        found = f"{ours / relay:.2f} times ({ours:.2f} ms against {relay:.2f}; {len(ours_s)} edges)"
        yield f"Last byte to pin, {name}", f"{most} times a relay's", found, ours <= most * relay


def load(cued, folder):
    cost = treatment.measure(Config(), _model(cued), 60)
    loop, guard = (100 * cost.core_shares[name] for name in ("loop", "guard"))
    found = (
        f"{loop + guard:.1f} % ({loop:.1f} and {guard:.1f}; moving for {cost.report.moved_s:.0f} s)"
    )
    yield "Loop and guard, in 60 s of treating", "5 % of a core", found, loop + guard < 5
    megabytes = cost.most_bytes["guard"] / 1e6
    yield "The guard's memory", "30 MB", f"{megabytes:.0f} MB", megabytes < 30


def memory(cued, folder):
    megabytes = footprint.service_bytes(folder) / 1e6
    yield "The whole service's memory", "600 MB", f"{megabytes:.0f} MB", megabytes < 600


def start(cued, folder):
    ready_s, numba_s = footprint.ready_and_numba_s(folder)
    found = f"{ready_s / numba_s:.1f} times ({ready_s:.2f} s against {numba_s:.2f})"
    yield "Start to ready", "5 times `import numba`", found, ready_s <= 5 * numba_s


def channels(cued, folder):
    for name, some in footprint.paces(folder).items():
        found = ", ".join(f"{times:.0f}" for times in some) + " times"
        yield (
            f"`{name}` at 1 kHz: 8, 16, 32, 64 channels",
            "10 times real time",
            found,
            min(some) >= 10,
        )


def hours(cued, folder):
    found = soak.soak(cued, folder)
    growths = ", ".join(f"{name} {size / 1e6:+.1f}" for name, size in found.growth_bytes.items())
    flat = max(found.growth_bytes.values()) < 2e6
    yield "8 hours: memory after the first", "flat, to 2 MB", f"{growths} MB", flat
    state = (
        f"norms up to {found.state_growth:.2f} times the first; scores to {found.largest_score:.1f}"
    )
    bounded = found.state_growth < 10 and found.largest_score < 10
    yield "8 hours: `cspp`'s learned state", "finite and bounded", state, bounded
    yield "8 hours: lost samples", "0", str(found.lost), not found.lost


PARTS = {f.__name__: f for f in (hop, decision, pin, load, memory, start, channels, hours)}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", default=",".join(PARTS), help="of %(default)s")
    parts, missed = [PARTS[name] for name in parser.parse_args().only.split(",")], False
    print("| Measure | Target | Measured |\n|---|---|---|")
    for part in parts:
        with tempfile.TemporaryDirectory() as name:
            cued = methods.cued_recording(Path(name, "cued.bdf"), DEFAULT_MONTAGE, 180).path
            for what, target, found, met in part(cued, Path(name)):
                print(f"| {what} | {target} | {found}{'' if met else ': **missed**'} |", flush=True)
                missed |= not met
    sys.exit(int(missed))


if __name__ == "__main__":
    main()
