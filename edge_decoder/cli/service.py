"""`serve` and `pair`."""

import contextlib
import os
import subprocess
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from edge_decoder.cli import options as o
from edge_decoder.cli.terminal import say, warn
from edge_decoder.config.file import load_config
from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError
from edge_decoder.host import Health, denied_rights
from edge_decoder.patients.lock import sole_use
from edge_decoder.processes.child import termination_flag
from edge_decoder.safety.latch import guard_is_armed, peek_latch
from edge_decoder.safety.watchdogs import Watchdogs
from edge_decoder.safety.wiring import open_header

if TYPE_CHECKING:
    from edge_decoder.bedside.station import Station

_TICK_S = 0.02


def serve(
    config_file: o.ConfigFile = None,
    emulate: o.Emulate = False,
    port: Annotated[int | None, typer.Option(metavar="N", show_default="console.port")] = None,
    recording: o.Played = None,
    names: o.Names = None,
    rate: o.Rate = None,
    unit: o.Unit = None,
    stream: o.Stream = None,
) -> None:
    """Run the bedside service and its console, until Ctrl-C or Shut down."""
    from edge_decoder.bedside.station import Station
    from edge_decoder.bedside.supervision import ProgressWatch, warm_up
    from edge_decoder.console.app import make_app
    from edge_decoder.console.certificates import Certificates
    from edge_decoder.console.languages import Languages
    from edge_decoder.console.pairing import Pairing
    from edge_decoder.console.server import listen, serving
    from edge_decoder.console.trust import TrustRoutes
    from edge_decoder.loop.model_checks import missing_protections
    from edge_decoder.lsl.outlets import open_outlets

    config = load_config(config_file, {"console": {"port": port}})
    as_written = load_config(config_file)
    hints = o.check_played(recording, emulate, names, rate, config, unit, stream)
    storage, ended, follower = storage_of(config, emulate), termination_flag(), None
    systemd = Watchdogs(os.environ, None)  # each run feeds watchdog.device itself
    if systemd.supervised:
        systemd.status("Warming up")
        warm_up(ended)
    with contextlib.ExitStack() as stack:
        stack.enter_context(sole_use(storage))
        listener = stack.enter_context(listen(config.console))
        if emulate:
            from edge_decoder.simulation import rig as rigs
            from edge_decoder.simulation.follower import CueFollower
            from edge_decoder.simulation.rig_messages import Script
            from edge_decoder.simulation.traits import LIFELIKE

            played = str(recording) if recording else None
            script = Script(played, presses_start=False, hints=hints, traits=LIFELIKE)
            config = rigs.sensed(config if config_file else rigs.fully_fitted(config))
            rig = stack.enter_context(contextlib.closing(rigs.Rig(config, script)))
            say(rigs.describe(config, recording))
            config, follower = rig.config, CueFollower(rig)
        for missing in missing_protections(config) + ([] if emulate else denied_rights()):
            warn(f"warning: {missing}")
        open_outlets(config)  # so that listeners find them before the first run
        station = Station(config, storage, emulate)
        pairing, certificates = Pairing(storage), Certificates(storage, config.console.names)
        unusable_languages = list(Languages(storage).errors.values())
        for damage in pairing.damage + certificates.damage + unusable_languages:
            warn(f"warning: {damage}")
        app = TrustRoutes(make_app(station, pairing, config.console), pairing, certificates)
        alive = stack.enter_context(serving(app, listener, certificates))
        latch_folder = config.storage.path
        latched = None if guard_is_armed(latch_folder) else peek_latch(latch_folder).fault
        station.log.note_start()
        station.log.note_setup(as_written, latched)
        stack.callback(_note_end, station)
        station.start()
        stack.callback(station.close)
        health, watch = Health(open_header(config).root), ProgressWatch(time.monotonic())
        say(f"The console is at {_address(config)}/ and the patient's page at /patient.")
        systemd.status(f"The console is at {_address(config)}/")
        systemd.ready()
        stack.callback(systemd.close, outputs_off=True)
        stop_step = None
        while not (ended.is_set() or station.closing.wait(_TICK_S)):
            if not alive():
                raise InputError("The console's server failed. Restart the service.")
            view, now_s = station.view(), time.monotonic()
            if watch.progresses(view, station.turned_s, now_s) and station.controls.served:
                systemd.alive(now_s)
            for warning in health.news(now_s):
                warn(f"warning: {warning}")
            station.warnings = health.warnings
            station.damage = pairing.damage + certificates.damage + unusable_languages
            if follower:
                cue = view.live.cue if view.live else None
                follower.follow(*((cue.kind, cue.task) if cue else ()))
                if view.stop_step != stop_step:  # somebody must press the rig's button
                    stop_step = view.stop_step
                    follower.rig.set(stop_pressed=stop_step == "press")
                follower.rig.transitions.clear()
                follower.rig.cues.clear()
    command = config.console.shutdown_command if station.shutting_down else ()
    if command and subprocess.run(command, stdin=subprocess.DEVNULL, check=False).returncode:
        raise InputError("console.shutdown_command failed. The outputs are off.")


def pair(config_file: o.ConfigFile = None, emulate: o.Emulate = False) -> None:
    """Show a code with which one tablet can pair. Run it as the service's user."""
    from edge_decoder.console.pairing import CODE_S, Pairing

    code = Pairing(storage_of(load_config(config_file), emulate)).new_stored_code()
    say(f"Open the console on the tablet, and type {code} within {CODE_S / 60:g} minutes.")


def storage_of(config: Config, emulate: bool) -> Path:
    """Nothing that was learned from the rig may reach a real patient."""
    return config.storage.path / "emulated" if emulate else config.storage.path


def _note_end(station: "Station") -> None:
    from edge_decoder.device_log.writing import UNWRITTEN

    station.log.note_shutdown(station.shut_down_by)
    if not station.log.settle():
        warn(f"warning: {UNWRITTEN}")


def _address(config: Config) -> str:
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(config.console.host, config.console.host)
    return f"http://{f'[{host}]' if ':' in host else host}:{config.console.port}"
