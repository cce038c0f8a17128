"""A configuration as tables, which can be laid over each other and written as a file."""

import json
from typing import Any

import msgspec
from msgspec.structs import replace

from edge_decoder.config.file import Tables, parse_config
from edge_decoder.config.keys import ActionsConfig, AmplifierConfig, Config, SafetyConfig
from edge_decoder.electrodes import DEFAULT_MONTAGE

WIRING: Tables = {
    "ergometer": {"cadence_pin": 24},
    "safety": {"power_sense_pin": 25},
    # Vibration lasts, so that every fault also finds it running.
    "vibration": {"left_pin": 22, "feedback_s": 5.0},
}
"""The rig's own wiring, for when it is given no configuration."""
ROOMY: Tables = {
    "budgets": {"lease_s": 0.15, "pin_s": 0.15},
    "safety": {"heartbeat_gap_s": 0.145},
}
"""For tests, so that a host that stalls for 0.1 s does not pause them. Benchmarks do without."""


def roomy(config: Config) -> Tables:
    """Give as much of ROOMY as widens this configuration, and as its cut-off allows."""
    own = _tables_of(config)
    wider = {n: {k: max(v, own[n][k]) for k, v in table.items()} for n, table in ROOMY.items()}
    if config.safety.cutoff_s < SafetyConfig().cutoff_s:
        del wider["safety"]
    return wider


def overlaid(tables: Tables, others: Tables) -> Tables:
    return {name: tables.get(name, {}) | others.get(name, {}) for name in tables | others}


def on_the_rig(config: Config | None, settings: Tables | None = None) -> Config:
    """Give an owner's configuration, or else the rig's wiring, with `settings` laid over it.

    In `settings`, None unsets a key.
    """
    tables = overlaid(WIRING if config is None else _tables_of(_borrowed(config)), settings or {})
    tables = {n: {k: v for k, v in t.items() if v is not None} for n, t in tables.items()}
    return parse_config(tables, "the rig")


def to_toml(config: Config | Tables) -> str:
    lines = [f"version = {msgspec.to_builtins(config)['version']}"]
    for name, table in _tables_of(config).items():
        lines.append(f"[{name}]")
        lines += [f"{k} = {_toml_value(v)}" for k, v in table.items() if v is not None]
    return "\n".join(lines)


def _borrowed(config: Config) -> Config:
    """The rig's patient has one kind of attempt, and reaches only an emulated board."""
    amplifier = config.amplifier
    if not amplifier.is_board:
        amplifier = AmplifierConfig(channels=DEFAULT_MONTAGE, silence_s=amplifier.silence_s)
    # The lab's other devices may obey these outlets, and must not hear the simulated patient.
    lsl = replace(config.lsl, outlets=())
    return replace(config, amplifier=amplifier, actions=ActionsConfig(), lsl=lsl)


def _tables_of(config: Config | Tables) -> Tables:
    return {name: t for name, t in msgspec.to_builtins(config).items() if name != "version"}


def _toml_value(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (f"{_toml_value(k)} = {_toml_value(v)}" for k, v in value.items())
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml_value, value)) + "]"
    if isinstance(value, float):
        return repr(value)
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
