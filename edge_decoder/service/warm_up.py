"""Compiles or loads every method's kernels, in a process of its own, so that no patient waits.

The first time, each method is fitted to a simulated patient. Those models stay beside numba's
cache, and later starts only run them.
"""

import argparse
import contextlib
import shutil
import tempfile
from pathlib import Path
from typing import Any

from edge_decoder.config.keys import QualityConfig
from edge_decoder.decoding.decoder import StreamDecoder
from edge_decoder.electrodes import DEFAULT_MONTAGE
from edge_decoder.errors import InputError
from edge_decoder.kernels import filters
from edge_decoder.methods.catalogue import METHODS
from edge_decoder.model import StoredModel, load_model, save_model

_OURS = ("*.nbi", "*.nbc", "warm-up-*.json")


def cache_folder() -> Path | None:
    """None where numba has found no place that it may write."""
    kernel: Any = filters.filter_row
    return Path(kernel.stats.cache_path) if kernel.stats.cache_path else None


def warm_up(cache: Path, scratch: Path) -> None:
    for name in METHODS:
        path = cache / f"warm-up-{name}.json"
        model = load_model(path) if path.exists() else _fitted(name, scratch / "simulated.bdf")
        StreamDecoder(model, model.rate_hz, QualityConfig()).warm_up()
        if not path.exists():
            with contextlib.suppress(InputError):  # a full card must not keep the console away
                save_model(model, path)


def _fitted(method: str, path: Path) -> StoredModel:
    from edge_decoder.calibration.calibrate import Request, prepare
    from edge_decoder.recordings.readers import open_recording
    from edge_decoder.simulation.patient import SimulatedPatient
    from edge_decoder.simulation.scalp import RATE_HZ, write_simulated
    from edge_decoder.therapy.protocol import alternating

    if not path.exists():
        patient = SimulatedPatient(DEFAULT_MONTAGE, RATE_HZ, seed=1, strength=1.0, artefacts=False)
        write_simulated(path, DEFAULT_MONTAGE, patient, list(alternating(4, 4, 32)))
    ready = prepare(Request([open_recording(path)], method=method))
    return ready.fitted(ready.cued)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--afresh", action="store_true", help="first empty the cache")
    parser.add_argument(
        "--borrow", action="store_true", help="all in NUMBA_CACHE_DIR comes from these same kernels"
    )
    options, cache = parser.parse_args(), cache_folder()
    if cache and options.afresh:
        for path in [path for pattern in _OURS for path in cache.glob(pattern)]:
            path.unlink()
    if cache and options.borrow and not any(cache.glob("*.nbi")):
        # numba keeps a folder for each place where the source has been.
        others = [sorted(folder.glob("*.nb[ic]")) for folder in cache.parent.iterdir()]
        for path in max(others, key=len):
            shutil.copy(path, cache)
    with tempfile.TemporaryDirectory() as scratch:
        warm_up(cache or Path(scratch), Path(scratch))


if __name__ == "__main__":
    main()
