"""Finds a file that a header names, even after the files were renamed or moved."""

import os
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath


def find_companion(
    header: Path, named: str, suffixes: Sequence[str], warnings: list[str]
) -> Path | None:
    """Return the file that is named, or else one with the header's own name and a usual suffix."""
    given = PureWindowsPath(named.replace("$b", header.stem))
    endings = [
        ending for suffix in (given.suffix, *suffixes) for ending in (suffix, suffix.upper())
    ]
    namesake = _first_file(header, [header.stem + ending for ending in endings if ending])
    found = _first_file(header, [given.name, given.as_posix()])
    if found and namesake and not found.samefile(namesake) and found.stem != header.stem:
        warnings.append(
            f"it names {found.name}, which is read, although {namesake.name} lies beside it; "
            "if the files were renamed, correct that name"
        )
    if namesake and not found:
        warnings.append(f"it names {named or 'no such file'}, but {namesake.name} is read instead")
    return found or namesake


def _first_file(header: Path, names: Sequence[str]) -> Path | None:
    # Unlike Path.is_file, this answers False for a name that is too long.
    paths = (header.parent / name for name in names)
    return next((path for path in paths if os.path.isfile(path) and path != header), None)
