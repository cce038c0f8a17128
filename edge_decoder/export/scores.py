"""The clinical scores, and the ratings of the notes on visits. Their texts stay out."""

from collections.abc import Iterator

from edge_decoder.courses.scales import SCALES
from edge_decoder.export.participants import PatientRecords
from edge_decoder.export.settings import SIDE_LEVELS
from edge_decoder.export.tables import Row, TableColumn

_KNOWN = " ".join(f"{code} is {scale.title}." for code, scale in SCALES.items())
SCORE_COLUMNS = {
    "scale": TableColumn(
        f"{_KNOWN} A code that begins with own is a scale of the clinic's, whose name stands "
        "beside that code in the spreadsheet of the patient's course."
    ),
    "part": TableColumn("The muscles of an Ashworth grade, or the pace of a walk."),
    "side": TableColumn("The side that was scored.", levels=SIDE_LEVELS),
    "score": TableColumn("The total, or the seconds of a walk. It is n/a for an Ashworth grade."),
    "grade": TableColumn("An Ashworth grade, as text: 0, 1, 1+, 2, 3 or 4."),
    "grade_rank": TableColumn("That grade's place in the order, from 0 to 5."),
    "least": TableColumn("The scale's lowest score."),
    "most": TableColumn("The scale's highest score."),
}
RATING_COLUMNS = {
    "pain": TableColumn("From 0 to 10. It is n/a if it was not asked."),
    "fatigue": TableColumn("From 0 to 10. It is n/a if it was not asked."),
    "adverse_event": TableColumn(
        "What the therapist noted. Its description stays on the device.",
        levels={
            "none": "There was none.",
            "adverse": "One occurred.",
            "serious": "It was serious.",
        },
    ),
}


def scores_in(patient: PatientRecords) -> Iterator[Row]:
    for score in patient.book.scores:
        scale = score.definition
        row: dict[str, object] = {"scale": score.scale_code, "part": score.part, "side": score.side}
        if scale.grades:
            row |= {"grade": score.value, "grade_rank": scale.grades.index(score.value)}
        else:
            row["score"] = float(score.value)
        yield {**patient.on_day(score.day), **row, "least": scale.least, "most": scale.most}


def ratings_in(patient: PatientRecords) -> Iterator[Row]:
    for note in patient.book.notes:
        row = {"pain": note.pain, "fatigue": note.fatigue, "adverse_event": note.event}
        yield {**patient.on_day(note.day, note.run), **row}
