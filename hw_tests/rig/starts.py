"""Forwards to `edge_decoder.rig.starts`, for tests that import it from here."""

from edge_decoder.rig.starts import *  # noqa: F403
