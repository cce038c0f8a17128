import os

import pytest

from edge_decoder.backups import sealing
from tests.support.stored_patients import Card


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    """Waiting for the disk and stretching a passphrase would take most of these tests' time."""
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    monkeypatch.setattr(sealing, "_MEMORY_BYTES", 8192)


@pytest.fixture
def a(tmp_path):
    return Card(tmp_path / "a")


@pytest.fixture
def b(tmp_path):
    return Card(tmp_path / "b")


@pytest.fixture
def key(a, b):
    """A patient who is the same on both devices."""
    key = a.treated()
    b.restore(a.back_up())
    return key
