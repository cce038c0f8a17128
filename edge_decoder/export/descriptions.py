"""Which tables a dataset has, and what it says of itself."""

from edge_decoder.export.participants import (
    ARM_COLUMNS,
    DATE,
    DAY,
    SESSION,
    VISIT_COLUMNS,
    WHO,
    participant_columns,
)
from edge_decoder.export.run_export import OUTCOME_COLUMNS
from edge_decoder.export.runs import TASKS
from edge_decoder.export.scores import RATING_COLUMNS, SCORE_COLUMNS
from edge_decoder.export.settings import LIMIT_COLUMNS, software_version
from edge_decoder.export.tables import BidsTable, TableColumn, as_json
from edge_decoder.export.trials import TRIAL_COLUMNS

_BIDS_VERSION = "1.10.1"
DERIVED = "derivatives/edge-decoder"
PARTICIPANTS = "participants"
# A table in the folder phenotype may have only one row for each participant.
SCORES, RATINGS = f"{DERIVED}/scores", f"{DERIVED}/ratings"
TRIALS, RUNS, LACKS = f"{DERIVED}/trials", f"{DERIVED}/runs", f"{DERIVED}/lacks"
DEVICE = f"{DERIVED}/device.json"
SESSIONS = BidsTable({"session_id": TableColumn("The visit, counted from 1.")}, VISIT_COLUMNS)
SCANS = BidsTable(dict.fromkeys(("filename", "acq_time"), TableColumn("")))

_RUN = {
    "task": TableColumn("The kind of run.", levels=TASKS),
    "run": TableColumn("It counts the visit's runs of this kind from 1."),
}
_IN_STUDY = {"in_study": TableColumn("1 if the run belongs to the patient's study.")}
_TRUE_DECISION = TableColumn(
    f"{TRIAL_COLUMNS['detected'].description} In a study it is the true decision, whatever moved "
    "the limb, and is n/a until the patient is unblinded. In a sham arm, one that begins over "
    "0.3 s after the limb began to move may have been caused by the movement."
)


def tables_for(fields: set[str]) -> dict[str, BidsTable]:
    """Give the tables of all patients by their paths. `fields` are those that someone has."""
    study = (_IN_STUDY if "study" in fields else {}) | (ARM_COLUMNS if "arm" in fields else {})
    trials = TRIAL_COLUMNS | ({"detected": _TRUE_DECISION} if study else {})
    return {
        PARTICIPANTS: BidsTable(WHO, participant_columns(fields)),
        SCORES: BidsTable(WHO, SESSION, DATE, DAY, SCORE_COLUMNS),
        RATINGS: BidsTable(WHO, SESSION, DATE, DAY, RATING_COLUMNS),
        TRIALS: BidsTable(WHO, SESSION, DAY, _RUN, study, trials),
        RUNS: BidsTable(WHO, SESSION, DAY, _RUN, study, OUTCOME_COLUMNS, LIMIT_COLUMNS),
        LACKS: BidsTable(WHO, SESSION, _RUN, {"lack": TableColumn("What is lacking, and why.")}),
    }


def of_dataset(practice: bool, derived: bool = False) -> bytes:
    name = "Simulated patients of edge-decoder" if practice else "Patients of edge-decoder"
    return as_json(
        {
            "Name": f"{name}: runs, trials and scores" if derived else name,
            "BIDSVersion": _BIDS_VERSION,
            "DatasetType": "derivative" if derived else "raw",
            "GeneratedBy": [{"Name": "edge-decoder", "Version": software_version()}],
        }
    )


def readme(practice: bool, shifted: bool, lacks: int) -> bytes:
    paragraphs = [
        "This dataset comes from edge-decoder, which reads EEG at the bedside, detects the attempt "
        "to move, and turns pedals or moves an orthosis. It is not a medical device.",
        "The patients are SIMULATED, and this is no real EEG." if practice else "",
        "A session is one visit. Runs with EEG are in its folder eeg, unfiltered. Runs of passive "
        "movement have no EEG, so their events are in its folder beh.",
        f"{TRIALS}.tsv has a row for each trial, and {RUNS}.tsv one for each run, with its "
        f"settings. Any clinical scores are in {SCORES}.tsv, and any ratings of pain, fatigue and "
        f"adverse events in {RATINGS}.tsv. A JSON file describes each table's columns.",
        f"{DEVICE} has the device's configuration at the time of the export, which may differ "
        "from that of an earlier run or of another device.",
        "Each patient's dates are moved back by one secret number of whole days, so intervals and "
        "times of day are true. The EEG files' own headers have no date."
        if shifted
        else "The dates are the true ones.",
        "Times are in UTC. Names and notes are left out, but these are still the health data of "
        "people whom the clinic can identify.",
        f"Some data could not be exported. {LACKS}.tsv says which." if lacks else "",
    ]
    return "\n\n".join(filter(None, paragraphs)).encode() + b"\n"
