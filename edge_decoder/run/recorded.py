"""What the sources of a run with cues have in common, for whoever shows the run."""

from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Protocol

from edge_decoder.messages import Batch, Streaming
from edge_decoder.run.journal import Journal
from edge_decoder.run.specification import LeaseSource
from edge_decoder.therapy.moved_by import MovedBy
from edge_decoder.therapy.protocol import Plan
from edge_decoder.trigger.settings import TriggerSettings


class RecordedSource(LeaseSource, Protocol):
    """Supplies leases, gives cues and keeps a recording: the loop's link, or passive movement."""

    recording: Path
    plan: Plan
    moved_by: MovedBy | None
    """It is None if no limb can move."""
    trigger: TriggerSettings | None
    """It is None unless attempts are being detected."""
    scored: bool
    """Whether the run has a score that is worth showing."""
    journal: Journal | None
    """It is there once the recording has begun."""
    stream: Streaming | None
    """It describes the EEG, once there is any."""
    now: Callable[[], datetime]
    """It gives the date for the recording's header."""
    on_batch: Callable[[Batch], None]
    """It is called whenever the source has made progress."""
