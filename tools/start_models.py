"""Rebuilds the start models that ship in the package, for the default montage.

    python -m tools.start_models FOLDER

FOLDER holds PhysioNet's EEG Motor Movement/Imagery Dataset 1.0.0 (Schalk, McFarland, Hinterberger,
Birbaumer and Wolpaw, IEEE TBME 51(6), 2004; doi:10.13026/C28G6P; ODC-By 1.0), or a part of it.
"""

from msgspec.structs import replace

from benchmarks import physionet
from edge_decoder.calibration.calibrate import Request, prepare
from edge_decoder.methods import cspp
from edge_decoder.methods.start import START_MODELS
from edge_decoder.model import Levels, save_model
from edge_decoder.recordings import notes

TASKS = {
    "feet": ("feet, moved", "feet, imagined"),
    "hands": ("hands, moved", "hands, imagined"),
    "left-right": ("left or right",),
}


def start_model(cases):
    first, *others = (recording for case in cases for recording in case.open())
    ready = prepare(Request([first], cases[0].classes, method="cspp", donors=others))
    task = ready.trainer.task
    parameters = cspp.fit_start([ready.cued[0].stretch(task.classes), *task.donors], task)
    return replace(
        ready.model,
        classes={name: [notes.CUE + name] for name in task.classes},
        levels=Levels.unknown(len(task.channels)),
        parameters={key: [float(f"{v:.9g}") for v in values] for key, values in parameters.items()},
    )


if __name__ == "__main__":
    folder = physionet.parser(__doc__).parse_args().folder
    for name, tasks in TASKS.items():
        cases = physionet.cases(folder, *tasks)
        save_model(start_model(cases), START_MODELS[name])
        print(f"{name}: {' '.join(sorted({case.person.name for case in cases}))}")
