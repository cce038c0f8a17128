"""What may be entered, what a correction keeps, and how the book is stored."""

import csv
import io

import pytest
from msgspec.structs import replace

from edge_decoder.courses import book as book_module
from edge_decoder.courses.book_file import COURSE, load_course, save_course
from edge_decoder.courses.items import MovementFault, VisitNote, checked
from edge_decoder.courses.scales import ClinicalScore, OwnScale
from edge_decoder.courses.table import course_table
from edge_decoder.errors import InputError, NewerFileError
from tests.courses.made_up import MONDAY, PLAN, at, book_of, on

ARM = ClinicalScore(MONDAY, "fma-ue", "41")
WALK = ClinicalScore(MONDAY, "10mwt", "12", "fast pace")


@pytest.mark.parametrize(
    ("score", "stored", "refused"),
    [
        (ARM, {"0": "0", " 66 ": "66", "\uff14\uff11": "41"}, ["67", "-1", "4.5", "", "1e1", "1+"]),
        (replace(ARM, scale="fma-le"), {"34": "34"}, ["35"]),
        (replace(ARM, scale="arat"), {"57": "57", "10": "10"}, ["58", "nan"]),
        (
            replace(ARM, scale="mas", part="knee flexors"),
            {"1+": "1+", "4": "4"},
            ["2+", "1.5", "5"],
        ),
        (WALK, {"12,50": "12.5", "600": "600"}, ["0", "0.8", "601", "12.345", "inf"]),
        (replace(ARM, scale="own", own=OwnScale("A", -5, 5)), {"-0": "0", "-4.5": "-4.5"}, ["5.1"]),
    ],
)
def test_each_scale_takes_its_own_range_alone(score, stored, refused):
    assert {v: checked(replace(score, value=v), MONDAY).value for v in stored} == stored
    for value in refused:
        with pytest.raises(InputError, match="must be"):
            checked(replace(score, value=value), MONDAY)


@pytest.mark.parametrize(
    ("item", "words"),
    [
        (replace(ARM, day=on(1)), "in the future"),
        (replace(ARM, day=on(-20_000)), "its year"),
        (replace(ARM, scale="own"), "scale's name"),
        (replace(ARM, scale="own", own=OwnScale(" ", 0, 50)), "a name"),
        (replace(ARM, scale="own", own=OwnScale("A", 41, 41)), "above its lowest"),
        (replace(WALK, part="Ann's pace"), "comfortable pace"),
        (replace(PLAN, weekdays=()), "day of the week"),
        (VisitNote(MONDAY, text=" "), "empty"),
        (VisitNote(MONDAY, event="serious"), "what happened"),
        (VisitNote(MONDAY, pain=0, fault=at(0)), "whether there was"),
    ],
)
def test_what_cannot_be_right_is_refused_with_its_cause(item, words):
    with pytest.raises(InputError, match=words):
        checked(item, MONDAY)


def test_a_correction_keeps_the_earlier_value_and_its_time_whatever_the_clock_says():
    book = book_of(ARM)
    (first,), right = book.revisions, replace(ARM, value="14")
    book = book.with_entered(right, at(-400), True, first.id)
    (record,) = book.records
    assert (book.scores, record.earlier, first.entered) == ([right], [first], at(0))
    assert book.with_entered(right, at(1), corrects=first.id) is book  # its answer was lost
    assert book.with_entered(right, at(1)) is book
    with pytest.raises(InputError, match="changed meanwhile"):
        book.with_entered(replace(ARM, value="15"), at(1), corrects=first.id)
    withdrawn = book.with_entered(None, at(2), corrects=record.current.id)
    assert (withdrawn.scores, len(withdrawn.records[0].earlier)) == ([], 2)


def test_a_fault_stands_and_a_record_keeps_its_kind():
    book = book_of(MovementFault(at(0), "Stalled.", "treatment"), ARM)
    for revision, item in zip(book.revisions, (None, PLAN), strict=True):
        with pytest.raises(InputError, match="cannot be corrected"):
            book.with_entered(item, at(1), corrects=revision.id)


def test_a_full_book_says_so(monkeypatch):
    monkeypatch.setattr(book_module, "MOST_REVISIONS", 2)
    with pytest.raises(InputError, match="2 entries"):
        book_of(ARM, WALK, PLAN)


@pytest.mark.parametrize("harm", ["a changed digit", "an older copy"])
def test_the_spare_copy_stands_in(tmp_path, harm):
    save_course(tmp_path, book_of(ARM))
    older = (tmp_path / COURSE).read_text()
    save_course(tmp_path, book_of(ARM, WALK))
    changed = (tmp_path / COURSE).read_text().replace('"41"', '"47"')
    (tmp_path / COURSE).write_text(older if harm == "an older copy" else changed)
    book, damage, whole = load_course(tmp_path)
    assert (book.scores, "stands in" in damage[0], whole) == ([ARM, WALK], True, True)
    save_course(tmp_path, book)
    assert load_course(tmp_path).damage == []


def test_a_course_that_cannot_be_read_is_never_written_over(tmp_path):
    (tmp_path / COURSE).write_text('{"version": 2}')
    with pytest.raises(NewerFileError):
        save_course(tmp_path, book_of(ARM))
    (tmp_path / COURSE).write_text('{"version": 1, "revi')
    assert not load_course(tmp_path).whole
    save_course(tmp_path, book_of(ARM))
    assert [p.read_text() for p in tmp_path.glob("*.kept-*")] == ['{"version": 1, "revi']


def test_the_spreadsheet_has_every_value_and_no_formula():
    book = book_of(PLAN, ARM, VisitNote(MONDAY, 0, text="=1+1"))
    book = book.with_entered(replace(ARM, value="14"), at(1), corrects=book.revisions[1].id)
    rows = list(csv.DictReader(io.StringIO(course_table("@Ann", book).decode("utf-8-sig"))))
    scores = [(r["state"], r["value"], r["entered"]) for r in rows if r["kind"] == "score"]
    assert scores == [("earlier", "41", at(0, 1)), ("current", "14", at(1))]
    assert [rows[-1][key] for key in ("patient", "pain", "text")] == ["'@Ann", "0", "'=1+1"]
