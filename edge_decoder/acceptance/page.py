"""Writes an acceptance's record as a page to print and sign. It needs no other file."""

import json
from pathlib import Path

import jinja2

from edge_decoder.acceptance.record import AcceptanceRecord, CheckResult
from edge_decoder.files.saving import replacing

_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
)


def page_path(record_file: Path) -> Path:
    return record_file.with_suffix(".html")


def page_of(record: AcceptanceRecord) -> str:
    reasons: dict[str, list[str]] = {}
    for name, why in record.left_out.items():
        reasons.setdefault(why, []).append(name)
    tables = {
        name: {key: json.dumps(v, ensure_ascii=False) for key, v in table.items() if v is not None}
        for name, table in record.configuration.items()
        if isinstance(table, dict) and _is_fitted(name, table)
    }
    return _TEMPLATES.get_template("page.html").render(
        record=record, left_out=reasons, tables=tables, failed=record.count(CheckResult.FAILED)
    )


def write_page(record: AcceptanceRecord, record_file: Path) -> Path:
    with replacing(path := page_path(record_file)) as file:
        file.write(page_of(record).encode(errors="backslashreplace"))
    return path


def _is_fitted(name: str, table: dict[str, object]) -> bool:
    if name.endswith("_orthosis"):
        return table.get("kind") is not None
    return name != "actuator" or table.get("driver") is not None
