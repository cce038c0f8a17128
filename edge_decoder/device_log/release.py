"""Tells one build of the product from another."""

import functools
import hashlib
import importlib.metadata
from pathlib import Path

_PACKAGES = ("edge_decoder", "firmware_bridge")
_SOURCES = (".py", ".js", ".css", ".html", ".json", ".toml")


@functools.cache
def this_release() -> str:
    """Gives the version with a digest of the sources, since builds can share a version."""
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    for package in _PACKAGES:
        for path in sorted((root / package).rglob("*")):
            if path.suffix in _SOURCES:
                name = path.relative_to(root).as_posix()
                digest.update(name.encode() + b"\0" + path.read_bytes())
    try:
        version = importlib.metadata.version("edge-decoder")
    except importlib.metadata.PackageNotFoundError:
        version = "unknown"
    return f"{version}+{digest.hexdigest()[:10]}"
