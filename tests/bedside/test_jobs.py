"""An analysis's real process, frozen."""

import signal

import pytest

from edge_decoder.bedside.analysis.jobs import LONGEST_SILENCE_S, Analysis, Job
from edge_decoder.config.file import parse_config
from edge_decoder.errors import InputError
from tests.support.virtual import Clock


def test_a_frozen_analysis_is_given_up_and_its_process_is_ended(tmp_path):
    clock = Clock()
    analysis = Analysis(Job(parse_config({}, "the test"), str(tmp_path), "nobody", 1, True), clock)
    process = analysis._child.process
    process.send_signal(signal.SIGSTOP)
    clock.now_s += LONGEST_SILENCE_S
    assert analysis.poll() is None
    clock.now_s += 1
    with pytest.raises(InputError, match="stopped answering"):
        analysis.poll()
    analysis.close()
    assert process.wait(10) == -signal.SIGKILL
