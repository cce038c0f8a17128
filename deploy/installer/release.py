"""A release is made whole beside the running one, which it does not touch."""

import hashlib
import json
import os
import shutil
from pathlib import Path
from typing import NamedTuple

from .machine import PYTHONS
from .settings import Survey
from .system import CACHE, CURRENT, DATA, HOME, PREVIOUS, USER, InstallError, System, output, say

MANIFEST, SUMS = "bundle.json", "SHA256SUMS"
KEPT = ("install.sh", "installer", "files", "config.toml")
"""What a release keeps of its bundle, so that it can apply a changed configuration."""

_WHOLE = "whole"  # written last, so that a folder without it is a leftover
_NEEDED_MB = {True: 300, False: 1100}  # by whether its libraries are there already
_PIP = ("install", "--isolated", "--no-index", "--no-deps", "--no-compile", "--no-cache-dir")


class Release(NamedTuple):
    """Names one build of the product, and says where its parts are installed."""

    name: str
    suite: str
    libraries: str
    kernels: str
    """Releases with the same digest in one of these can share that part."""

    @property
    def folder(self) -> Path:
        return HOME / "releases" / self.name

    @property
    def library_folder(self) -> Path:
        return HOME / "libraries" / self.libraries


def read_release(folder: Path) -> Release:
    try:
        manifest = json.loads((folder / MANIFEST).read_text())
        return Release(*(manifest[key] for key in Release._fields))
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InstallError(f"{folder / MANIFEST} is damaged. Copy the bundle again.") from error


def installed(system: System, link: Path = CURRENT) -> Release | None:
    folder = system.target(link)
    return read_release(system.at(folder)) if folder and _whole(system, folder) else None


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def verify(bundle: Path) -> None:
    """Against a bad copy. The sums come with the bundle, so they do not prove who made it."""
    lines = (bundle / SUMS).read_text(errors="replace") if (bundle / SUMS).exists() else ""
    sums = {line[66:]: line[:64] for line in lines.splitlines()}
    for name in sorted({MANIFEST, *sums}):
        if not (bundle / name).is_file() or digest(bundle / name) != sums.get(name):
            raise InstallError(f"{bundle / name} is damaged or missing. Copy the bundle again.")


def stage(system: System, bundle: Path, release: Release) -> None:
    if _whole(system, release.folder):
        return
    shared = _whole(system, release.library_folder)
    free_mb = shutil.disk_usage(system.at("/opt")).free // 10**6
    if free_mb < _NEEDED_MB[shared]:
        raise InstallError(
            f"This needs {_NEEDED_MB[shared]} MB, and {free_mb} are free. Make room on the card."
        )
    if system.dry:
        say(f"  would make {release.folder}, with its libraries, and compile its kernels")
        return
    if not shared:
        say("Installing the libraries.")
        _stage_libraries(system, bundle, release)
    say(f"Installing release {release.name}.")
    folder = release.folder
    python = _environment(system, folder, folder / "venv")
    packages = _packages(folder / "venv", release)
    (packages / "libraries.pth").write_text(f"{_packages(release.library_folder, release)}\n")
    output(python, "-I", "-m", "pip", *_PIP, *bundle.glob("*.whl"))
    # The service may not write bytecode, and would compile its imports at every start.
    output(python, "-I", "-m", "compileall", "-q", packages)
    if not shared:
        output(python, "-I", "-m", "edge_decoder.service.bytecode")
        _finish(release.library_folder)
    for name in (*KEPT, MANIFEST):
        output("cp", "-R", bundle / name, folder)
    output("chmod", "-R", "u=rwX,go=rX", folder)  # whatever a USB stick made of the modes
    (folder / "install.sh").chmod(0o755)
    (folder / "cache").symlink_to(CACHE / release.kernels)


def compile_kernels(system: System, release: Release) -> None:
    """The last step of staging, and the slowest."""
    if system.dry or _whole(system, release.folder):
        return
    output("install", "-d", "-o", USER, "-g", USER, CACHE)
    output(*_as_user(release), "mkdir", "-p", CACHE / release.kernels)
    say("Compiling the kernels. This can take several minutes.")
    if not system.attempt(*_module(release, "warm_up"), "--borrow"):
        output(*_module(release, "warm_up"), "--afresh")
    _finish(release.folder)


def survey(release: Release, config: Path) -> Survey:
    try:
        found = json.loads(output(*_module(release, "preflight"), config))
    except InstallError as error:
        raise InstallError(str(error).splitlines()[-1].strip()) from error
    return Survey(*(found[key] for key in Survey._fields))


def prune(system: System) -> None:
    """All but the current release and the one before it."""
    kept = [release for link in (CURRENT, PREVIOUS) if (release := installed(system, link))]
    names = {
        name for release in kept for name in (release.name, release.libraries, release.kernels)
    }
    for parent in (HOME / "releases", HOME / "libraries", CACHE):
        for path in system.at(parent).glob("*"):
            if path.name not in names and path.is_dir() and not path.is_symlink():
                system.destroy(parent / path.name)


def _stage_libraries(system: System, bundle: Path, release: Release) -> None:
    folder, wheels = release.library_folder, bundle / "wheels"
    python = _environment(system, folder, folder)
    pip = next(wheels.glob("pip-*.whl")) / "pip"
    pinned = ("--require-hashes", "--find-links", wheels, "-r", bundle / "requirements.txt")
    output(python, "-I", pip, *_PIP, *pinned)
    # Unpacked here and not installed: Raspberry Pi OS has a rival package with the same module.
    for package in (bundle / "debs").glob("*.deb"):
        output("dpkg-deb", "--extract", package, folder / "debian")
    packages = _packages(folder, release)
    shutil.copytree(folder / "debian/usr/lib/python3/dist-packages", packages, dirs_exist_ok=True)


def _environment(system: System, folder: Path, environment: Path) -> Path:
    """With no pip, which Debian keeps in a package that a blank card may lack."""
    system.destroy(folder)
    output("/usr/bin/python3", "-I", "-m", "venv", "--without-pip", environment)
    return environment / "bin/python"


def _packages(environment: Path, release: Release) -> Path:
    return environment / f"lib/python{PYTHONS[release.suite]}/site-packages"


def _as_user(release: Release) -> list[str]:
    user = ["setpriv", f"--reuid={USER}", f"--regid={USER}", "--init-groups"]
    return [*user, "env", "--chdir=/", f"HOME={DATA}", f"NUMBA_CACHE_DIR={release.folder}/cache"]


def _module(release: Release, name: str) -> list[str]:
    python = f"{release.folder}/venv/bin/python"
    return [*_as_user(release), python, "-I", "-m", f"edge_decoder.service.{name}"]


def _whole(system: System, folder: Path) -> bool:
    return system.at(folder / _WHOLE).exists()


def _finish(folder: Path) -> None:
    os.sync()
    (folder / _WHOLE).touch()
