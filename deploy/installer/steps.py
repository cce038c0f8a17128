"""Installing and uninstalling, in their order."""

import contextlib
import json
import re
import signal
import tempfile
from pathlib import Path
from typing import NamedTuple

from . import extras
from . import release as releases
from .machine import BOOT_CONFIG, Machine, refuse_while_treating
from .release import Release
from .settings import Survey, boot_config, completed, needs_fixed_core
from .system import (
    CACHE,
    CONFIG,
    CURRENT,
    DATA,
    HOME,
    PREVIOUS,
    SERVICE,
    UNITS,
    USER,
    InstallError,
    System,
    output,
    say,
)

_POWER_OFF = "edge-decoder-power-off.path"
_COMMAND = Path("/usr/local/bin/edge-decoder")
_STORAGE = UNITS / f"{SERVICE}.d/storage.conf"
_WANTED = UNITS / "multi-user.target.wants"
FILES = {
    "edge-decoder": _COMMAND,
    SERVICE: UNITS / SERVICE,
    _POWER_OFF: UNITS / _POWER_OFF,
    "edge-decoder-power-off.service": UNITS / "edge-decoder-power-off.service",
    "udev.rules": Path("/etc/udev/rules.d/99-edge-decoder.rules"),
    "modules.conf": Path("/etc/modules-load.d/edge-decoder.conf"),
    # These must sort after Raspberry Pi OS's own, which begin with 40.
    "journald.conf": Path("/etc/systemd/journald.conf.d/90-edge-decoder.conf"),
    "watchdog.conf": Path("/etc/systemd/system.conf.d/90-edge-decoder.conf"),
}
_AT_BOOT = ("watchdog.conf", "journald.conf")


class Wishes(NamedTuple):
    """Holds what the engineer asked for: a configuration, the display and the network."""

    config: Path | None
    screen: bool
    wifi: bool
    country: str | None


class Installation:
    """Stages a release beside the running one, switches to it, and goes back if it fails."""

    def __init__(self, system: System, machine: Machine, bundle: Path, wishes: Wishes) -> None:
        self._system, self._bundle, self._wishes = system, bundle, wishes
        self._old = releases.installed(system)
        self._config = chosen_config(system, machine, bundle, wishes)
        self._fixed_core = needs_fixed_core(self._config, machine.pi)
        self._needs_reboot = False

    def carry_out(self, release: Release) -> None:
        system = self._system
        try:
            survey = self._prepare(release)
            refuse_while_treating(system)
            self._switch(release, survey)
        except (InstallError, OSError, KeyboardInterrupt) as error:
            kept = f"\nRelease {self._old.name} is still the one in use." if self._old else ""
            raise InstallError(f"{str(error) or 'Interrupted.'}{kept}") from error
        finally:
            if not system.dry:
                with contextlib.suppress(OSError):
                    releases.prune(system)
        if system.dry:
            say("This was a dry run: nothing has changed.")
        else:
            self._tell(release, survey)

    def _prepare(self, release: Release) -> Survey | None:
        """All that is slow, with the old release still running."""
        system = self._system
        system.run("systemd-sysusers", self._bundle / "files/sysusers.conf")
        system.run("install", "-d", "-m", "0700", "-o", USER, "-g", USER, DATA)
        releases.stage(system, self._bundle, release)
        survey = None if system.dry else self._survey(release)
        releases.compile_kernels(system, release)
        if self._wishes.screen:
            extras.install_screen_packages(system, self._bundle)
        return survey

    def _survey(self, release: Release) -> Survey:
        with tempfile.NamedTemporaryFile("w", suffix=".toml", dir=HOME) as draft:
            Path(draft.name).write_text(self._config)
            Path(draft.name).chmod(0o644)
            try:
                survey = releases.survey(release, Path(draft.name))
            except InstallError as error:
                source = str(self._wishes.config or CONFIG)
                raise InstallError(str(error).replace(draft.name, source)) from error
        if not re.fullmatch(r"/(var/lib|mnt|media|srv)(/[\w.-]+)+", survey.storage):
            raise InstallError(
                f"The service cannot keep patients in {survey.storage}. Set storage.folder to a "
                "path with no spaces under /var/lib, /mnt, /media or /srv."
            )
        if not self._system.attempt("setpriv", f"--reuid={USER}", "test", "-w", survey.storage):
            raise InstallError(
                f"The service may not write {survey.storage}. Mount its disk, and run "
                f"`sudo install -d -m 700 -o {USER} {survey.storage}`."
            )
        if survey.unreadable and self._old and self._old != release:
            lost = set(survey.unreadable) - set(releases.survey(self._old, CONFIG).unreadable)
            if lost:
                raise InstallError(
                    f"Release {release.name} cannot open {len(lost)} stored patient(s) that open "
                    "now. Use a later release."
                )
        return survey

    def _switch(self, release: Release, survey: Survey | None) -> None:
        system, old = self._system, self._old
        say("Starting the service.")
        try:
            if system.at(UNITS / SERVICE).exists():
                system.run("systemctl", "stop", SERVICE)  # its safe-off still has the old pins
            could_stop = old and old != release and system.attempt(_COMMAND, "safe-off")
            self._write(survey)
            if old and old != release:
                system.link(PREVIOUS, old.folder)
            system.link(CURRENT, release.folder)
            _reload(system)
            if could_stop:
                system.run(_COMMAND, "safe-off")
            if not _starts(system):
                log = output("journalctl", "--boot", "--unit", SERVICE, "--lines=12", "-o", "cat")
                raise InstallError(f"The service did not become ready. Its log ends:\n{log}")
        except BaseException:
            self._go_back()
            raise
        if self._wishes.screen:
            system.attempt("systemctl", "--no-block", "restart", extras.SCREEN)
        else:
            system.attempt("systemctl", "stop", extras.SCREEN)

    def _write(self, survey: Survey | None) -> None:
        system, wishes = self._system, self._wishes
        if wishes.config and (before := system.read(CONFIG)) not in ("", self._config):
            system.write(CONFIG.with_suffix(".toml.before"), before)
        system.write(CONFIG, self._config)
        for name, path in FILES.items():
            changed = system.write(path, self._file(name), 0o755 if path == _COMMAND else 0o644)
            self._needs_reboot |= changed and name in _AT_BOOT
        for unit in (SERVICE, _POWER_OFF):
            system.link(_WANTED / unit, UNITS / unit)
        if wishes.wifi:
            template = self._file("wifi.nmconnection")
            self._needs_reboot |= extras.set_wifi(system, template, wishes.country)
        else:
            self._needs_reboot |= system.at(extras.WIFI).exists()
            system.remove(extras.WIFI)
        if wishes.screen:
            system.link(_WANTED / extras.SCREEN, UNITS / extras.SCREEN)
            port = str(survey.port) if survey else ""
            system.write(UNITS / extras.SCREEN, self._file(extras.SCREEN).replace("@PORT@", port))
        else:
            system.remove(_WANTED / extras.SCREEN)
            system.remove(UNITS / extras.SCREEN)
        if survey is None:
            say(f"  would set SPI, I2C, PWM, the watchdog and the outputs' levels in {BOOT_CONFIG}")
            return
        boot = boot_config(system.read(BOOT_CONFIG), survey, self._fixed_core)
        self._needs_reboot |= system.write(BOOT_CONFIG, boot)
        if Path(survey.storage).is_relative_to(DATA):
            system.remove(_STORAGE)
        else:
            folder = json.dumps(survey.storage, ensure_ascii=False)
            text = f"[Unit]\nRequiresMountsFor={folder}\n[Service]\nReadWritePaths={folder}\n"
            system.write(_STORAGE, text)

    def _go_back(self) -> None:
        system = self._system
        for number in (signal.SIGINT, signal.SIGTERM):  # this must not be left half done
            signal.signal(number, signal.SIG_IGN)
        say("Putting everything back.")
        system.attempt("systemctl", "stop", SERVICE)
        system.undo()
        _reload(system)
        if self._old and not system.attempt("systemctl", "start", SERVICE):
            say(f"warning: The old release does not start either. See `journalctl -u {USER}`.")

    def _tell(self, release: Release, survey: Survey | None) -> None:
        assert survey
        say(
            f"Release {release.name} is running. Its console is at http://127.0.0.1:{survey.port}/."
        )
        if login := extras.wifi_login(self._system):
            say(f"Wi-Fi {login[0]}, password {login[1]}, console http://10.42.0.1:{survey.port}/")
        if survey.unreadable:
            say(f"warning: These patients' folders are damaged: {', '.join(survey.unreadable)}.")
        if len(survey.pwm_pins) > 2:
            say(f"warning: The stock overlay has two PWM pins. Add the others to {BOOT_CONFIG}.")
        if self._needs_reboot:
            say("Reboot before the next treatment: settings that act at boot have changed.")

    def _file(self, name: str) -> str:
        return (self._bundle / "files" / name).read_text()


def chosen_config(system: System, machine: Machine, bundle: Path, wishes: Wishes) -> str:
    kept = system.at(CONFIG)
    source = wishes.config or (kept if kept.exists() else bundle / "config.toml")
    try:
        text = source.read_text(encoding="utf-8-sig")
    except UnicodeError as error:
        raise InstallError(f"{source} is not UTF-8. Save it as that.") from error
    return completed(text, str(source), machine.pi, wishes.wifi)


def uninstall(system: System) -> None:
    """The users stay, because the patients' files are theirs."""
    units = (extras.SCREEN, _POWER_OFF, SERVICE)
    for unit in units:
        if system.at(UNITS / unit).exists():
            system.run("systemctl", "stop", unit)
    for path in (*(_WANTED / unit for unit in units), *FILES.values(), UNITS / extras.SCREEN):
        system.remove(path)
    system.remove(_STORAGE)
    system.remove(extras.WIFI)
    system.write(BOOT_CONFIG, boot_config(system.read(BOOT_CONFIG), None))
    system.run("systemctl", "daemon-reload")
    system.destroy(HOME)
    system.destroy(CACHE)
    if not system.dry:
        say(f"Removed. {CONFIG} and the patients are kept.")
        say("The outputs are no longer set low at boot: disconnect the motors before you reboot.")


def _starts(system: System) -> bool:
    """And stays. The wait is shorter than RestartSec, so a crash cannot hide in it."""
    steps = (("systemctl", "start", _POWER_OFF, SERVICE), ("sleep", "3"))
    return all(system.attempt(*step) for step in (*steps, ("systemctl", "is-active", SERVICE)))


def _reload(system: System) -> None:
    system.run("systemctl", "daemon-reload")
    system.attempt("systemctl", "restart", "systemd-modules-load.service")
    system.attempt("udevadm", "control", "--reload")
    kinds = ("gpio", "i2c-dev", "spidev", "pwm", "usb-serial")
    system.attempt("udevadm", "trigger", "--settle", *(f"--subsystem-match={k}" for k in kinds))
