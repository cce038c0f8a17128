"""The `course` fixture."""

import pytest

from edge_decoder.reports import plots
from tests.reports.courses import Course


@pytest.fixture
def course(tmp_path, monkeypatch):
    """Its plots are left out, since they would take most of the time."""
    for name in ("timeline_plot", "rhythm_plot", "trend_plot"):
        monkeypatch.setattr(plots, name, lambda *_: "data:,")
    return Course(tmp_path)
