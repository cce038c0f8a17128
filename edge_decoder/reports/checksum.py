"""Tells a whole page of a report from a damaged one."""

import base64
import hashlib
import re
from xml.parsers import expat

# report.html holds this tag with an empty sum. Its version is part of what is summed.
_SUM = re.compile(rb'(<meta name="edge-decoder-report" content="version \d+, sha256 )(\w*)')
_NOTES = re.compile(r'<p class="notes">[^<]*</p>')
_CONTROLS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f]")
_PLOT = re.compile(r'<img src="data:image/svg\+xml;base64,([^"]*)" alt="[^"<]*">')
_OUTLINE = (
    *("<!doctype html>", "<title>Treatment ", "</title>", "</style>", "<body>", "<h1>", "</h1>"),
    *(
        '<div class="tiles">',
        "<h2>The treatment</h2>\n<img ",
        "<h2>Over all treatments</h2>\n<img ",
    ),
    *("<h2>Signal and faults</h2>", "not a medical device.</small></p>\n</body>\n</html>"),
)


def with_checksum(page: bytes) -> bytes:
    """Bring a page's checksum up to date. A page of release 0.1.0 has none, and gets none."""
    bare = _SUM.sub(rb"\1", page, count=1)
    digest = hashlib.sha256(bare).hexdigest().encode()
    return _SUM.sub(lambda found: found[1] + digest, bare, count=1)


def has_wrong_checksum(page: bytes) -> bool:
    return with_checksum(page) != page


def is_sound(page: bytes) -> bool:
    return not has_wrong_checksum(page) if _SUM.search(page) else _looks_whole(page)


def _looks_whole(page: bytes) -> bool:
    """Judge a page with no checksum by its form, which one wrong digit or letter does not break."""
    if b'class="sheet"' in page:  # It had a checksum, and the damage lies there.
        return False
    try:
        text = _NOTES.sub("", page.decode(), count=1)  # Notes may hold any character.
        plots = _PLOT.findall(text)
        for plot in plots:
            expat.ParserCreate().Parse(base64.b64decode(plot, validate=True), True)
    except (ValueError, LookupError, expat.ExpatError):
        return False
    places = [text.find(part) for part in _OUTLINE]
    return (
        places[0] == 0
        and places == sorted(places)
        and text.endswith(_OUTLINE[-1])
        and len(plots) == text.count(" alt=") == text.count("<img ")
        and not _CONTROLS.search(text)
    )
