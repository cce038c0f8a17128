"""The table of decisions: one CSV row for each hop."""

import csv
import io
from collections.abc import Iterable
from pathlib import Path

from edge_decoder.decision import Decision
from edge_decoder.files.saving import as_cell, replacing


def write_decisions(decisions: Iterable[Decision], path: Path) -> None:
    with replacing(path) as file:
        text = io.TextIOWrapper(file, "utf-8", newline="")
        try:
            table = csv.writer(text, lineterminator="\n")
            table.writerow(("time_s", "label", "score", "trigger", "problem"))
            for d in decisions:
                problem = as_cell(d.problem)  # it can start with an electrode's name
                table.writerow((f"{d.time_s:.6f}", d.label, repr(d.score), int(d.trigger), problem))
        finally:
            text.detach()
