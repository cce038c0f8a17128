"""When `serve` tells systemd that it is ready, and that it is alive."""

import sys
import threading
from contextlib import nullcontext
from types import SimpleNamespace

import pytest

from edge_decoder.bedside.supervision import ProgressWatch, warm_up
from edge_decoder.errors import InputError


def live(phase, updated_s, loop_s, guard_s):
    return SimpleNamespace(phase=phase, updated_s=updated_s, loop_s=loop_s, guard_s=guard_s)


@pytest.mark.parametrize(
    ("busy", "run", "turned_s", "beats"),
    [
        ("", None, 4990, True),
        ("", None, 4900, False),
        ("Report", None, 4000, True),
        ("Report", None, 1000, False),
        ("Run", live("starting", 5000, 0, 0), 0, True),
        ("Run", live("ending", 4900, 4900, 4900), 0, False),
        ("Run", live("running", 5000, 4999.9, 4999.9), 0, True),
        ("Run", live("running", 5000, 4998, 4999.9), 0, False),
        ("Run", live("waiting", 5000, 4999.9, 4998), 0, False),
    ],
)
def test_the_watchdog_is_fed_only_on_progress(busy, run, turned_s, beats):
    view = SimpleNamespace(busy=busy, live=run)
    assert ProgressWatch(0.0).progresses(view, turned_s, 5000.0) == beats


@pytest.mark.parametrize("mends", [True, False])
def test_a_warm_up_that_crashes_is_tried_once_more_with_an_empty_cache(
    tmp_path, monkeypatch, mends
):
    python, calls = tmp_path / "python", tmp_path / "calls"
    python.write_text(
        f'#!/bin/sh\necho "[$4]" >>{calls}\n[ "$4" ] && exit {int(not mends)}\nkill $$'
    )
    python.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(python))
    with nullcontext() if mends else pytest.raises(InputError, match="Install this release again"):
        warm_up(threading.Event())
    assert calls.read_text().split() == ["[]", "[--afresh]"]
