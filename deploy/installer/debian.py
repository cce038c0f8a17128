"""Fetches Debian's ARM packages with an apt of its own, which leaves this computer's alone."""

import shutil
from pathlib import Path

from .release import digest
from .system import InstallError, output

_KEYRING = Path("/usr/share/keyrings/debian-archive-keyring.gpg")


def own_mirror() -> str:
    """The one that this computer's apt uses."""
    found = output("apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian").split()
    if not found:
        raise InstallError(
            "apt knows no Debian mirror here. On Debian, run `sudo apt-get update`; elsewhere, "
            "give one: make bundle MIRROR=URL"
        )
    return found[0]


class Archive:
    """Downloads arm64 packages from a Debian mirror, and keeps apt's state in `folder`."""

    def __init__(self, folder: Path, suite: str, mirror: str | None) -> None:
        if not (shutil.which("apt-get") and _KEYRING.exists()):
            raise InstallError(
                "This needs apt and the package debian-archive-keyring. Use Debian or Ubuntu, "
                "which may be in a container or in WSL."
            )
        for name in ("lists/partial", "archives/partial"):
            (folder / name).mkdir(parents=True)
        (folder / "status").touch()
        source = f"deb [signed-by={_KEYRING}] {mirror or own_mirror()} {suite} main\n"
        (folder / "sources.list").write_text(source)
        settings = {
            "APT::Architecture": "arm64",
            "APT::Architectures": "arm64",
            "APT::Sandbox::User": "root",
            "Acquire::Languages": "none",
            "Debug::NoLocking": "true",
            "Dir::Cache": folder,
            "Dir::State": folder,
            "Dir::State::status": folder / "status",
            "Dir::Etc::SourceList": folder / "sources.list",
            "Dir::Etc::SourceParts": "-",
        }
        self._options = [f"-o{key}={value}" for key, value in settings.items()]
        self._folder = folder
        output("apt-get", *self._options, "update", "--error-on=any")

    def fetch(self, name: str, into: Path) -> None:
        into.mkdir(exist_ok=True)
        output("env", f"--chdir={into}", "apt-get", *self._options, "download", name)

    def fetch_repository(self, names: tuple[str, ...], into: Path) -> None:
        """These and all that they need, with an index, so that the device takes what it lacks."""
        wishes = ("--yes", "--download-only", "--no-install-recommends")
        output("apt-get", *self._options, "install", *wishes, *names)
        into.mkdir()
        entries = []
        for package in sorted((self._folder / "archives").glob("*.deb")):
            path = Path(shutil.move(package, into / package.name.replace("%", "_")))
            entries.append(
                f"{output('dpkg-deb', '--field', path)}Filename: ./{path.name}\n"
                f"Size: {path.stat().st_size}\nSHA256: {digest(path)}\n"
            )
        (into / "Packages").write_text("\n".join(entries))
