"""An export from the console never keeps a stop or a held hand waiting."""

import threading
import time

import pytest

from edge_decoder.backups.sticks import STICKS_VARIABLE
from edge_decoder.bedside import commands as c
from edge_decoder.bedside.live_view import HandState
from edge_decoder.export import run_export
from edge_decoder.reports.stages import read_stage
from tests.support.stepped import SteppedStation

pytestmark = pytest.mark.real_time


def test_a_slow_recording_holds_up_neither_a_hand_nor_stop(storage, model, tmp_path, monkeypatch):
    (stick := tmp_path / "media/USB").mkdir(parents=True)
    monkeypatch.setenv(STICKS_VARIABLE, str(stick.parent))
    reading, may_go_on = threading.Event(), threading.Event()

    def slowly(*run):
        reading.set()
        may_go_on.wait(60)
        return read_stage(*run)

    monkeypatch.setattr(run_export, "read_stage", slowly)
    storage.mkdir()
    with SteppedStation(storage, model) as bed:
        assert "no patients" in bed.refusal(c.ExportBids, "USB")
        bed.admit().closes_hand = True
        bed.treat().station.controls.stop()
        assert "not there" in bed.settle().refusal(c.ExportBids, "other")
        bed.do(c.Go, "treat").do(c.ExportBids, "USB")
        while not reading.is_set():
            assert bed.step().view.busy
        assert ("busy" in bed.refusal(c.Start, "treatment"), bool(bed.view.held)) == (True, True)
        bed.do(c.OpenHands)
        while bed.view.busy != "Exporting for research":
            bed.step()
        assert bed.hand == HandState.OPEN
        bed.station.controls.stop()
        assert bed.step(2).view.busy == ""
        may_go_on.set()
        due_s = time.monotonic() + 30
        while any(stick.iterdir()):
            assert time.monotonic() < due_s
            time.sleep(0.02)
