"""Runs the shipped commands on the emulated rig, and injects faults. See docs/rig.md.

Only `plugin` needs pytest, and only `service` and `served` need httpx.
"""
