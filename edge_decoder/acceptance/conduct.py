"""Conducts one acceptance, from the first question to the record."""

import contextlib
import importlib.metadata
import platform
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from edge_decoder.acceptance import evidence
from edge_decoder.acceptance.emulated import EmulatedWorkbench
from edge_decoder.acceptance.probe import POWER, readable_wires
from edge_decoder.acceptance.real import Engineer, RealWorkbench, is_yes
from edge_decoder.acceptance.record import (
    AcceptanceCheck,
    AcceptanceRecord,
    CheckResult,
    configuration_of,
)
from edge_decoder.acceptance.rows import FaultRow, rows_for
from edge_decoder.acceptance.sequence import ARMING, MovingChecks, checks_at_rest, not_tried
from edge_decoder.acceptance.stalls import StallWatch
from edge_decoder.acceptance.trial import AcceptanceStopped
from edge_decoder.acceptance.verdict import untimed
from edge_decoder.acceptance.workbench import CannotGoOn, FailedBetweenRows, Workbench
from edge_decoder.config.keys import Config
from edge_decoder.device_log.release import this_release
from edge_decoder.doctor.findings import Severity
from edge_decoder.doctor.wiring import check_latch
from edge_decoder.errors import InputError
from edge_decoder.host import denied_rights
from edge_decoder.loop.model_checks import missing_protections
from edge_decoder.patients.lock import sole_use
from edge_decoder.safety.latch import Latch
from edge_decoder.safety.safe_off_mark import latest_mark
from firmware_bridge.errors import DeviceError
from firmware_bridge.system_facts import file_text

_LIBRARIES = ("numpy", "numba", "msgspec", "pyserial", "smbus2", "gpiod", "RPi.GPIO")
_NOT_CHOSEN = "It was not among the rows that --only named."
_NOBODY_IN = (
    "This moves every motor, and makes the software fail on purpose. Is nobody in the machine or "
    "wearing the cap, and is everyone clear of the moving parts? Type yes to begin."
)


@dataclass(frozen=True)
class AcceptanceOptions:
    """Holds what the command line asks for."""

    emulate: bool = False
    jumpers: Mapping[str, int] = field(default_factory=dict)
    only: Sequence[str] = ()
    """If any are given, every row whose name is none of them stays not measured."""
    defect: str = ""


def conduct(
    config: Config,
    options: AcceptanceOptions,
    engineer: Engineer,
    ended: threading.Event,
    show: Callable[[AcceptanceCheck, int, int], None],
) -> AcceptanceRecord:
    """Shows each check with its number and their total. Everything is off when this returns.

    It raises if it refuses to begin. Once it has begun, it gives a record however it ends.
    """
    matrix, storage = rows_for(config), config.storage.path
    emulated = options.emulate or config.gpio.is_emulated
    mark = None if options.emulate else latest_mark(storage)

    def check_stop() -> None:
        if ended.is_set() or (not options.emulate and latest_mark(storage) != mark):
            raise AcceptanceStopped("The acceptance was stopped.")

    with contextlib.ExitStack() as stack:
        bench: EmulatedWorkbench | RealWorkbench
        if options.emulate:
            bench = EmulatedWorkbench(config, check_stop, options.defect)
        else:
            stack.enter_context(_sole_use_of_hardware(config))
            bench = RealWorkbench(config, options.jumpers, engineer, ended, check_stop)
        stack.callback(bench.close)
        rows, left_out = _adapted(matrix, bench)
        chosen = _chosen(rows, options.only)
        notes = _notes(config, options)
        for note in notes:
            engineer.tell(f"warning: {note}")
        if not options.emulate:
            _warn_of_lacks(config, options, chosen, engineer)
            _ask_to_begin(engineer, check_stop)
        began, began_s = datetime.now().astimezone().replace(microsecond=0), time.monotonic()
        stalls = stack.enter_context(contextlib.closing(StallWatch())) if emulated else None
        checks, cut_short = _make_checks(bench, stalls, chosen, engineer, show)
    done = {check.name for check in checks}
    undone = [name for name in (ARMING, *(row.name for row in rows)) if name not in done]
    checks += not_tried(undone, cut_short or _NOT_CHOSEN)
    return AcceptanceRecord(
        passed=all(check.passed for check in checks) and not cut_short,
        emulated=emulated,
        began=began,
        seconds=round(time.monotonic() - began_s, 1),
        release=this_release(),
        versions=_versions(),
        configuration=configuration_of(config),
        checks=checks,
        left_out=left_out,
        jumpers=dict(options.jumpers),
        notes=notes,
        cut_short=cut_short,
    )


def _make_checks(
    bench: Workbench,
    stalls: StallWatch | None,
    rows: list[FaultRow],
    engineer: Engineer,
    show: Callable[[AcceptanceCheck, int, int], None],
) -> tuple[list[AcceptanceCheck], str]:
    """Gives the checks that were made, and why they were cut short, if they were."""
    checks: list[AcceptanceCheck] = []
    moving = MovingChecks(bench, stalls, lambda name, why: engineer.tell(f"repeat: {name}: {why}"))
    try:
        checks += checks_at_rest(bench.config)
        total = len(checks) + 1 + len(rows)
        for number, check in enumerate(checks, 1):
            show(check, number, total)
        if not all(check.passed for check in checks):
            raise CannotGoOn("A check at rest failed, so nothing was moved.")
        with contextlib.closing(moving.run(rows)) as results:
            for check in results:
                checks.append(check)
                show(check, len(checks), total)
    except (FailedBetweenRows, DeviceError) as error:
        return [*checks, untimed("between rows", CheckResult.FAILED, str(error))], str(error)
    except (AcceptanceStopped, CannotGoOn, InputError) as error:
        return checks, str(error)
    except Exception as error:  # the rows so far are still worth their record
        return checks, f"The acceptance itself failed: {error!r}."
    return checks, ""


@contextlib.contextmanager
def _sole_use_of_hardware(config: Config) -> Iterator[None]:
    """Keeps the service out, and refuses to begin on a fault or a held hand."""
    with contextlib.ExitStack() as stack:
        with contextlib.closing(Latch(config.storage.path)) as latch:
            findings = list(check_latch(latch, config))
        try:
            stack.enter_context(sole_use(config.storage.path))
        except InputError as error:
            raise InputError(
                "The service, a restore or another `accept` is using this device. End it first: "
                "on an installed Pi, with `sudo systemctl stop edge-decoder`."
            ) from error
        for finding in findings:
            if finding.severity is Severity.FAIL:
                raise InputError(f"Nothing was tried. {finding.text}")
        yield


def _adapted(matrix: list[FaultRow], bench: Workbench) -> tuple[list[FaultRow], dict[str, str]]:
    """What a person must do comes last, so that they are needed only then."""
    adapted = {row.name: bench.adapt(row) for row in matrix}
    rows = [row for row in adapted.values() if isinstance(row, FaultRow)]
    left_out = {name: why for name, why in adapted.items() if isinstance(why, str)}
    return sorted(rows, key=lambda row: bool(row.by_hand)), left_out


def _chosen(rows: list[FaultRow], only: Sequence[str]) -> list[FaultRow]:
    names = [row.name for row in rows]
    for name in only:
        if name not in names:
            raise InputError(f"--only {name!r} is no row of this device: {'; '.join(names)}.")
    return [row for row in rows if not only or row.name in only]


def _notes(config: Config, options: AcceptanceOptions) -> list[str]:
    """Gives what a reader of the record must know, and no row says."""
    notes = missing_protections(config)
    if options.emulate:
        return notes + (
            [f"The rig was given a defect: {options.defect}."] if options.defect else []
        )
    if POWER not in readable_wires(config, options.jumpers):
        notes.append("Check by hand that the stop button cuts motor power through its own contact.")
    if config.actuator.driver and not config.actuator_is_alone:
        notes.append(f"{config.actuator.who} is not timed, but only the output that it follows.")
    if config.vibration.motors():
        notes.append("The vibration is not timed.")
    return notes + denied_rights()


def _warn_of_lacks(
    config: Config, options: AcceptanceOptions, rows: list[FaultRow], engineer: Engineer
) -> None:
    wires = readable_wires(config, options.jumpers)
    for remedy in evidence.foreseen_lacks(config, {row.limb for row in rows}, wires):
        engineer.tell(f"warning: Some rows cannot be timed, so this cannot pass. {remedy}")


def _ask_to_begin(engineer: Engineer, check_stop: Callable[[], None]) -> None:
    try:
        agreed = is_yes(engineer.ask(_NOBODY_IN, check_stop))
    except AcceptanceStopped as error:
        raise InputError(f"Nothing was moved. {error}") from error
    if not agreed:
        raise InputError("Nothing was moved. Clear the machine, and then answer yes.")


def _versions() -> dict[str, str]:
    versions = {
        "Computer": file_text(Path("/proc/device-tree/model")).strip("\0 \n") or platform.machine(),
        "Host name": platform.node(),
        "System": platform.platform(),
        "Python": platform.python_version(),
    }
    for name in _LIBRARIES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions[name] = importlib.metadata.version(name)
    return versions
