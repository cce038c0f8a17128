"""The log as files for whoever supports the device: one of text, and two for each picture."""

from collections.abc import Callable, Iterator
from pathlib import Path

import msgspec
from msgspec.structs import replace

from edge_decoder.device_log.drawing import as_svg, draw
from edge_decoder.device_log.folder import LogFolder
from edge_decoder.device_log.reading import LogRow, read_picture, read_rows
from edge_decoder.errors import InputError


def log_files(storage: Path, hide: Callable[[str], str]) -> Iterator[tuple[str, str]]:
    """Gives each file's name and text. `hide` gets the words alone, so it can spoil no number."""
    folder = LogFolder(storage)
    try:
        rows = read_rows(folder, folder.keys()[::-1])
    except OSError as error:
        yield "log.txt", f"Not read: {error.strerror}.\n"
        return
    if rows:
        yield "log.txt", "".join(f"{_line(row, hide)}\n" for row in rows)
    for row in rows:
        if not row.has_picture:
            continue
        try:
            picture = read_picture(folder, row.key)
        except InputError as error:
            yield f"{row.key}.txt", f"{error}\n"
            continue
        picture = replace(picture, remarks=[(at_s, hide(words)) for at_s, words in picture.remarks])
        title = f"{row.key}  {row.entry.date}  {row.entry.cause}" if row.entry else row.key
        yield f"{row.key}.json", msgspec.json.encode(picture).decode()
        yield f"{row.key}.svg", as_svg(draw(picture), title)


def _line(row: LogRow, hide: Callable[[str], str]) -> str:
    if not (entry := row.entry):
        return f"{row.key}\t\t{row.error}"
    date = f"{entry.date} (doubtful)" if entry.date_doubtful else entry.date
    fields = (row.key, date, hide(entry.words), hide(entry.who))
    return "\t".join(" ".join(field.split()) for field in fields).rstrip()
