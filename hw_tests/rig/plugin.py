"""Loads `edge_decoder.rig.plugin`, for those who say `pytest -p hw_tests.rig.plugin`."""

import importlib

pytest_plugins = ["edge_decoder.rig.plugin"]


def __getattr__(name):
    if name.startswith(("_", "pytest")):  # or pytest would take the hooks twice
        raise AttributeError(name)
    return getattr(importlib.import_module(pytest_plugins[0]), name)
