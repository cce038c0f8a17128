"""A ZIP of what an engineer needs to find a fault. It takes no file from a patient's folder."""

import contextlib
import importlib.metadata
import io
import platform
import subprocess
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path

import msgspec

from edge_decoder.acceptance import record
from edge_decoder.config.file import load_config, load_wiring
from edge_decoder.config.keys import Config
from edge_decoder.device_log.privacy import name_hider
from edge_decoder.device_log.support_files import log_files
from edge_decoder.doctor import host
from edge_decoder.doctor.findings import caught
from edge_decoder.errors import InputError

_JOURNAL = ("journalctl", "--no-pager", "--no-hostname", "--output=short-monotonic", "--lines=5000")
_COMMANDS = {
    "service.log": (*_JOURNAL, "--unit=edge-decoder*"),
    "kernel.log": (*_JOURNAL, "_TRANSPORT=kernel"),
    "units.txt": ("systemctl", "--no-pager", "cat", "edge-decoder.service"),
    "status.txt": ("systemctl", "--no-pager", "--lines=0", "status", "edge-decoder*"),
    "clock.txt": ("timedatectl",),
    "disks.txt": ("df", "-h", "--local"),
}
_FILES = ("etc/os-release", "proc/device-tree/model", "proc/meminfo", "boot/firmware/config.txt")
_MOST_ACCEPTANCES = 20


def support_bundle(config_file: Path | None) -> bytes:
    """It opens no device and takes no lock, so it is safe beside a running service."""
    parts = {}
    try:
        config = load_config(config_file)
    except InputError as error:
        assert config_file
        parts["configuration-error.txt"], config = str(error), Config()
        with contextlib.suppress(InputError):
            config = load_wiring(config_file)[0]
    parts.update(_parts(config))
    storage, archive = config.storage.path, io.BytesIO()
    hide = _hider(storage)
    parts = {name: hide(text) for name, text in parts.items()}
    for place, folder in (("log", storage), ("emulated-log", storage / "emulated")):
        parts |= {f"{place}/{name}": text for name, text in log_files(folder, hide)}
    with zipfile.ZipFile(archive, "w") as file:
        for name, text in parts.items():  # undated, since the clock may be anywhere
            file.writestr(zipfile.ZipInfo(name), text, zipfile.ZIP_DEFLATED)
    return archive.getvalue()


def _parts(config: Config) -> Iterator[tuple[str, str]]:
    root, storage = Path("/"), config.storage.path
    # As it is understood, and so without the file's comments.
    yield "configuration.json", msgspec.json.format(msgspec.json.encode(config)).decode()
    packages = sorted(f"{d.name} {d.version}" for d in importlib.metadata.distributions())
    yield "versions.txt", "\n".join([platform.platform(), platform.python_version(), *packages])
    checks = (
        host.check_supply(root),
        host.check_pin_owners(config, root),
        host.check_spi_clock(config, root),
        host.check_watchdog(config, root),
    )
    findings = (finding for check in checks for finding in caught("System", check))
    yield "checks.txt", "\n".join(" ".join(finding) for finding in findings)
    yield "fault.json", _text(storage / "fault.json")
    for path in sorted((storage / record.FOLDER).glob("[0-9]*.json"))[-_MOST_ACCEPTANCES:]:
        yield f"{record.FOLDER}/{path.name}", _text(path)
    for name in _FILES:
        yield Path(name).name, _text(root / name)
    for name, command in _COMMANDS.items():
        yield name, _output(command)


def _hider(storage: Path) -> Callable[[str], str]:
    """Nothing logs a name on purpose, but an error can quote one."""
    try:
        return name_hider((storage, storage / "emulated"))
    except PermissionError as error:
        raise InputError(
            f"Cannot read the patients' names in {storage}, to keep them out. Run this with sudo."
        ) from error


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip("\0 \n")
    except OSError as error:
        return f"Not read: {error.strerror}."


def _output(command: tuple[str, ...]) -> str:
    try:
        done = subprocess.run(command, capture_output=True, timeout=60, check=False)
    except (OSError, subprocess.TimeoutExpired) as error:
        return f"Not run: {error}."
    return (done.stdout + done.stderr).decode(errors="replace")
