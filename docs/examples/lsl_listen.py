"""Print what one of edge-decoder's outlets sends, until it closes.

python lsl_listen.py edge-decoder-triggers
"""

import contextlib
import sys

import pylsl

info = pylsl.resolve_byprop("name", sys.argv[1])[0]
inlet = pylsl.StreamInlet(info, recover=False, processing_flags=pylsl.proc_clocksync)
inlet.open_stream()
inlet.time_correction()  # or the first sample waits for it, and is lost if the outlet closes
print("listening", flush=True)
with contextlib.suppress(pylsl.util.LostError):
    while True:
        sample, time_s = inlet.pull_sample(timeout=1.0)
        if sample:
            print(f"{time_s:.3f}", *sample, flush=True)
