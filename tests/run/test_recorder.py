"""The recorder on a disk that stalls."""

import threading

from edge_decoder.run.recorder import Recorder
from tests.support.virtual import Clock


class StuckWriter:
    def __init__(self):
        self.entered, self.released = threading.Event(), threading.Event()

    def note(self, *_):
        self.entered.set()
        self.released.wait()

    sync = close = abandon = staticmethod(lambda: None)


def test_a_stalled_disk_is_first_a_warning_and_then_a_failure(tmp_path):
    clock, writer = Clock(), StuckWriter()
    recorder = Recorder(tmp_path / "a.bdf", writer, clock)
    recorder.note(0, "first")
    writer.entered.wait()
    states = []
    for step_s in (0.9, 0.2, 9.0):
        clock.now_s += step_s
        recorder.note(0, "this must not wait")
        states.append((recorder.slow, "has not kept up" in (recorder.failure or "")))
    writer.released.set()
    recorder.close()
    assert states == [(False, False), (True, False), (True, True)]
