"""A held hand under `serve`, with the real guard and the pins as the judge."""

import contextlib
import signal

import psutil
import pytest

from hw_tests.rig.served import ServedTreatment
from hw_tests.test_bedside import PANEL, QUICK_HANDS

pytestmark = pytest.mark.emulated_only


def close_hands_halfway(service):
    service.rig.set(intends=False)
    service.wait_until(lambda: service.resting, "rest")
    service.rig.set(intends=True)
    service.wait_until(lambda: min(service.rig.latest.hands.values()) > 0.25, "closing hands")


def analyses(service):
    found = []
    for child in psutil.Process(service.pid("station")).children():
        with contextlib.suppress(psutil.NoSuchProcess):
            if "edge_decoder.bedside.analysis.process" in child.cmdline():
                found.append(child)
    return found


def test_a_servo_and_an_h_bridge_open_after_finish_and_during_a_frozen_report(make_bedside):
    service = make_bedside(QUICK_HANDS | {"panel": PANEL}, ServedTreatment, reports=True)
    rig, both = service.rig, {"left": True, "right": True}
    service.start()
    close_hands_halfway(service)
    service.ask("Pause")
    service.wait_until(lambda: service.view["held"] == both, "held hands")
    service.ask("Finish")
    service.wait_until(lambda: service.view["busy"] == "Opening the hand slowly", "the release")
    service.wait_until(lambda: service.view["analysing"] and analyses(service), "the report")
    (analysis,) = analyses(service)
    analysis.send_signal(signal.SIGSTOP)
    assert (service.view["held"], max(rig.latest.hands.values()) < 0.02) == ({}, True)
    assert service.console.post("stop").status_code == 200
    service.at("patient")
    assert ("not written yet" in service.view["notice"], analyses(service)) == (True, [])

    assert service.start_refusal() is None
    service.recording = service.recording.with_stem("0003")
    service.wait_until(lambda: service.live.get("score") is not None, "decoding")
    close_hands_halfway(service)
    service.console.post("stop")
    service.wait_until(lambda: analyses(service), "the report")
    analyses(service)[0].send_signal(signal.SIGSTOP)
    service.wait_until(lambda: service.view["analysing"], "its frame")
    assert service.view["held"] == both
    service.ask("OpenHands")
    service.wait_until(lambda: service.view["analysing"], "the end of the release")
    assert (service.view["held"], max(rig.latest.hands.values()) < 0.02) == ({}, True)
    assert service.console.do("ShutDown").status_code == 200
    service.wait_until(lambda: service.ended, "exit")
    assert (service.finish(), service.latched) == (0, None)
