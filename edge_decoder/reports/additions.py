"""Gives `complete_report`, which lives in `stored.py`."""

from edge_decoder.reports.stored import complete_report

__all__ = ["complete_report"]
