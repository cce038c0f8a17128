"""What lets the device stand alone: its own display, and its own Wi-Fi network."""

import re
import secrets
import tempfile
from pathlib import Path

from .system import UNITS, InstallError, System, say

SCREEN = "edge-decoder-screen.service"
# DejaVu has the Latin, Greek, Cyrillic and Arabic scripts, and IPAex has Japanese.
_JAPANESE = "fonts-ipaexfont-gothic"
SCREEN_PACKAGES = ("cage", "chromium", "seatd", "fonts-dejavu-core", _JAPANESE)
WIFI = Path("/etc/NetworkManager/system-connections/edge-decoder.nmconnection")

_SCREEN_PROGRAMS = ("/usr/bin/cage", "/usr/bin/chromium", "/usr/sbin/seatd")
_JAPANESE_FONT = "/usr/share/fonts/opentype/ipaexfont-gothic/ipaexg.ttf"
_WIFI_NEEDS = {"/usr/sbin/NetworkManager": "network-manager", "/usr/sbin/dnsmasq": "dnsmasq-base"}
_LETTERS = "abcdefghjkmnpqrstuvwxyz23456789"  # none that is mistaken for another


def check_screen(system: System, bundle: Path) -> None:
    if system.at(UNITS / "display-manager.service").is_symlink():
        raise InstallError("A desktop has this display. Flash Raspberry Pi OS Lite for --screen.")
    if not (_has_screen_programs(system) or (bundle / "screen/Packages").exists()):
        raise InstallError(
            "--screen needs a browser. Build the bundle with SCREEN=1, or with internet run "
            f"`sudo apt install {' '.join(SCREEN_PACKAGES)}`."
        )


def install_screen_packages(system: System, bundle: Path) -> None:
    """apt sees only the bundle, takes what is missing from it, and may remove nothing."""
    if _has_screen_programs(system):
        if system.at(_JAPANESE_FONT).exists():
            return
        if not (bundle / "screen/Packages").exists():
            say(
                "The screen has no font for Japanese. If a patient needs it, build the bundle with "
                f"SCREEN=1, or with internet run `sudo apt install {_JAPANESE}`."
            )
            return
    say("Installing the browser and its fonts.")
    with tempfile.TemporaryDirectory() as name:
        apt = offline_apt(Path(name), bundle / "screen")
        system.run(*apt, "update")
        system.run(*apt, "install", "--no-install-recommends", "--no-remove", *SCREEN_PACKAGES)


def offline_apt(scratch: Path, repository: Path) -> list[str]:
    (scratch / "lists/partial").mkdir(parents=True)
    (scratch / "debs").symlink_to(repository)  # its own path may have spaces
    (scratch / "sources.list").write_text(f"deb [trusted=yes] file:{scratch}/debs ./\n")
    return [
        *("env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "--yes"),
        f"-oDir::Etc::SourceList={scratch}/sources.list",
        f"-oDir::State::Lists={scratch}/lists",
        *("-oDir::Etc::SourceParts=-", "-oAPT::Sandbox::User=root"),
    ]


def check_wifi(system: System) -> None:
    for program, package in _WIFI_NEEDS.items():
        if not system.at(program).exists():
            raise InstallError(f"--wifi needs {package}, which Raspberry Pi OS has. Install it.")


def set_wifi(system: System, template: str, country: str | None) -> bool:
    """The name and the password are made once. True if it is new."""
    if country and system.at("/usr/bin/raspi-config").exists():  # until then the radio is blocked
        system.run("raspi-config", "nonint", "do_wifi_country", country)
    name, password = wifi_login(system) or (f"edge-decoder-{_random(4)}", _random(14))
    return system.write(
        WIFI, template.replace("@NAME@", name).replace("@PASSWORD@", password), 0o600
    )


def wifi_login(system: System) -> tuple[str, str] | None:
    found = dict(re.findall(r"^(ssid|psk)=(.+)$", system.read(WIFI), re.MULTILINE))
    return (found["ssid"], found["psk"]) if len(found) == 2 else None


def _has_screen_programs(system: System) -> bool:
    return all(system.at(program).exists() for program in _SCREEN_PROGRAMS)


def _random(length: int) -> str:
    return "".join(secrets.choice(_LETTERS) for _ in range(length))
