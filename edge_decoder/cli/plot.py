"""The picture that `evaluate --plot` draws."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from edge_decoder.calibration.calibrate import Calibration
from edge_decoder.storage.files import replacing

_CUES = ("#e9ecef", "#c3e6c3")
_SCORE, _TRIGGER, _THRESHOLD = "#1f3a5f", "#d9480f", "#666666"


def plot_validation(result: Calibration, path: Path) -> None:
    model = result.model
    assert model.validation is not None
    figure = Figure(figsize=(12, 4), layout="constrained")
    axes = figure.subplots()
    cues = dict(zip(model.classes, _CUES, strict=True))
    for run, scored, threshold, spans in result.tested:
        first_s, last_s = run.blocks[0].start_s, run.blocks[-1].end_s
        shown = run.times_s >= first_s
        scores = np.array(scored.scores, dtype=float)  # an unusable hop becomes a break
        axes.plot(run.start_s + run.times_s[shown], scores[shown], color=_SCORE, linewidth=1)
        for start_s, end_s, name in run.blocks:
            axes.axvspan(run.start_s + start_s, run.start_s + end_s, color=cues[name], linewidth=0)
        if threshold is not None:
            edges_s = (run.start_s + first_s, run.start_s + last_s)
            axes.hlines(threshold, *edges_s, color=_THRESHOLD, linestyle="dashed", linewidth=1)
        for span in spans:
            on_s, off_s = run.start_s + np.clip(span, first_s, last_s)
            axes.axvspan(on_s, off_s, 0.0, 0.04, color=_TRIGGER, linewidth=0)
    axes.axhline(0, color="black", linewidth=0.5)
    axes.margins(x=0, y=0.1)
    axes.set_xlabel("Time in s, with the recordings end to end")
    axes.set_ylabel("Score")
    axes.set_title(
        f"{model.method}: {model.validation.accuracy:.1%} balanced accuracy on later blocks "
        "(chance is 50%)"
    )
    key = [
        Line2D([], [], color=_SCORE, label="score"),
        *(Patch(color=colour, label=f"cue: {name}") for name, colour in cues.items()),
    ]
    if model.trigger:
        key.append(Line2D([], [], color=_THRESHOLD, linestyle="dashed", label="threshold"))
        key.append(Patch(color=_TRIGGER, label="trigger on"))
    figure.legend(handles=key, loc="outside lower center", ncols=len(key), frameon=False)
    with replacing(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=110)
