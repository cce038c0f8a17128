"""The log's files bear power cuts, rival writers and damage, and stay within their bounds."""

import os
import subprocess
import sys

import pytest

from edge_decoder.device_log import folder as folders
from edge_decoder.device_log.entries import MOST_CHARACTERS, EntryKind, terminal_user
from edge_decoder.device_log.folder import LogFolder
from edge_decoder.device_log.picture import FaultPicture
from edge_decoder.device_log.reading import read_picture, read_rows
from edge_decoder.device_log.writing import DeviceLog
from edge_decoder.errors import InputError
from tests.bedside.test_damaged_files import DAMAGE
from tests.support.power_cuts import lay_out, power_cuts

PICTURE = FaultPicture(times_s=[-1.0, 0.0], traces={"stop_open": [0, 1]}, lease_s=0.2)
_WRITER = """
import pathlib, sys
from edge_decoder.device_log.writing import DeviceLog
log = DeviceLog(pathlib.Path(sys.argv[1]))
print(flush=True)
input()
sys.exit(not all([log.note_unblinding("s", f"{sys.argv[2]}{n}", "") for n in range(40)]))
"""


def add(storage, words, kind=EntryKind.FAULT):
    log = DeviceLog(storage)
    key = log.add(log.entry(kind, words))
    if kind is EntryKind.FAULT:
        log.folder.add_picture(key, PICTURE)
    return key


def rows(storage):
    folder = LogFolder(storage)
    return read_rows(folder, folder.keys()[::-1])


def words(storage):
    return [row.entry.words if row.entry else row.error for row in rows(storage)]


def test_a_power_cut_costs_at_most_the_entry_that_was_being_written(tmp_path, monkeypatch):
    monkeypatch.setattr(folders, "MOST_OF_A_KIND", 2)
    card = tmp_path / "card"
    add(card, "one")
    add(card, "two")
    seen = set()
    for state in power_cuts(card, lambda: add(card, "three")):
        left = lay_out(state, tmp_path / "left")
        seen.add(tuple(words(left)))
        assert all(read_picture(LogFolder(left), r.key) for r in rows(left) if r.has_picture)
        add(left, "four")
        assert words(left)[-1] == "four"
    assert seen == {("one", "two"), ("one", "two", "three"), ("two", "three")}


def test_two_processes_that_write_at_once_lose_nothing(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    command = [sys.executable, "-c", _WRITER, tmp_path]
    with (
        subprocess.Popen([*command, "a"], **pipes) as one,
        subprocess.Popen([*command, "b"], **pipes) as other,
    ):
        for writer in (one, other):
            writer.stdout.readline()
        for writer in (one, other):
            os.write(writer.stdin.fileno(), b"\n")
    assert (one.returncode, other.returncode) == (0, 0)
    codes = [text.split()[1] for text in words(tmp_path)]
    for name in "ab":
        assert [code for code in codes if code[0] == name] == [f"{name}{n}" for n in range(40)]


def test_many_starts_crowd_out_only_starts_and_old_pictures_go_first(tmp_path, monkeypatch):
    monkeypatch.setattr(folders, "MOST_OF_A_KIND", 3)
    monkeypatch.setattr(folders, "MOST_PICTURES", 2)
    for n in range(4):
        add(tmp_path, f"fault {n}")
    for n in range(9):
        add(tmp_path, f"start {n}", EntryKind.START)
    assert words(tmp_path) == ["fault 1", "fault 2", "fault 3", "start 6", "start 7", "start 8"]
    assert [row.has_picture for row in rows(tmp_path)[:3]] == [False, True, True]
    assert len(list(LogFolder(tmp_path).path.iterdir())) == 8


def test_only_an_abandoned_draft_is_removed(tmp_path):
    add(tmp_path, "one")
    old, fresh = (LogFolder(tmp_path).path / f".{name}.part" for name in ("old", "fresh"))
    old.touch()
    fresh.touch()
    os.utime(old, (0, 0))
    add(tmp_path, "two")
    assert (old.exists(), fresh.exists()) == (False, True)


@pytest.mark.parametrize("how", [name for name, damage in DAMAGE.items() if damage])
def test_damage_costs_one_entry_or_one_picture_and_is_named(tmp_path, how):
    folder, (first, second) = LogFolder(tmp_path), [add(tmp_path, n) for n in ("one", "two")]
    for path in (folder.entry_path(first), folder.picture_path(second)):
        path.write_bytes(DAMAGE[how](path.read_bytes()))
    add(tmp_path, "three")
    state = "from a newer release" if how == "newer" else "damaged"
    assert words(tmp_path) == [f"This entry of the log ({first}.json) is {state}.", "two", "three"]
    assert read_picture(folder, first) == PICTURE
    with pytest.raises(InputError, match=state):
        read_picture(folder, second)


def test_a_log_that_cannot_be_written_says_so_and_raises_nothing(tmp_path):
    (tmp_path / "log").write_text("a file in the folder's place")
    assert not DeviceLog(tmp_path).note_acceptance(True, False, "All passed.", "")
    assert not DeviceLog(tmp_path / "log/deeper").note_unblinding("s", "P1", "")


def test_any_text_can_be_stored_and_none_is_endless(tmp_path):
    add(tmp_path, "\udcff\n" + "x" * 10**6)
    (text,) = words(tmp_path)
    assert (text[:3], len(text), text[-1]) == ("?\nx", MOST_CHARACTERS, "…")


def test_an_emulated_acceptance_is_not_called_this_devices(tmp_path):
    DeviceLog(tmp_path).note_acceptance(True, True, "2 of 2 checks passed.", "")
    assert "emulated rig passed" in words(tmp_path)[0]


def test_the_terminal_user_is_the_one_who_called_sudo(monkeypatch):
    monkeypatch.delenv("SUDO_USER", raising=False)
    own = terminal_user().removeprefix("terminal user ")
    monkeypatch.setenv("SUDO_USER", "engineer-7")
    assert terminal_user() == f"terminal user engineer-7, as {own}"
