"""The command, the folder and the ZIP: nothing is replaced, and no part passes for the whole."""

import errno
import io
import os
import sys
import tempfile
import zipfile

import pytest

from edge_decoder.cli.main import main
from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError
from edge_decoder.export import to_folder
from edge_decoder.export.dataset import BidsDataset
from edge_decoder.export.to_folder import write_dataset
from edge_decoder.export.to_zip import ZipStream, zipped_dataset
from tests.export.datasets import TYPED, export
from tests.support.power_cuts import state_of


@pytest.fixture
def typed(storage, monkeypatch, capsys):
    def run(*words, status=0):
        (config := storage.with_suffix(".toml")).write_text(f"[storage]\nfolder = '{storage}'\n")
        command = ["edge-decoder", "export", *map(str, words), f"--config={config}"]
        monkeypatch.setattr(sys, "argv", command)
        with pytest.raises(SystemExit) as ended:
            main()
        said = capsys.readouterr()
        assert ended.value.code == status, said
        return said.err if status else said.out

    return run


def test_the_command_fills_a_new_or_an_empty_folder(typed, course, out, tmp_path, monkeypatch):
    said = typed("--bids", out, "--shift-dates", "--labels", labels := tmp_path / "labels.csv")
    assert ("1 patient, with 3 visits" in said, "dates are shifted" in said) == (True, True)
    assert f"{course.label},Zoë {TYPED}," in labels.read_text()
    (empty := tmp_path / "empty").mkdir()
    monkeypatch.chdir(empty)
    typed("--bids", ".", "--shift-dates")
    assert (state_of(empty), "README" in os.listdir()) == (state_of(out), True)


def test_the_command_refuses_what_would_harm_or_leak(typed, storage, course, out, tmp_path):
    (used := tmp_path / "used").mkdir()
    (mine := used / ".mine").write_text("mine")
    (link := tmp_path / "link").symlink_to(tmp_path / "nowhere")
    typed("--help")
    before = state_of(storage), state_of(used), sorted(tmp_path.iterdir())
    for words, cause in (
        ([used], "never replaces"),
        ([mine], "never replaces"),
        ([link], "never replaces"),
        ([out / "deeper"], "is no folder"),
        ([storage / "patients/out"], "folder that is exported"),
        ([tmp_path / ("x" * 300)], "too long"),
        ([out, "--labels", mine], "never replaces"),
        ([out, "--labels", out / "labels.csv"], "holds names"),
        ([out, "--labels", tmp_path / "no/labels.csv"], "does not exist"),
        ([out, "--emulate"], "no folder"),
    ):
        assert cause in typed("--bids", *words, status=1)
    assert (state_of(storage), state_of(used), sorted(tmp_path.iterdir())) == before
    course.patients.delete(course.key)
    assert "no patients" in typed("--bids", out, status=1)


@pytest.mark.parametrize("exists", [False, True])
def test_an_export_that_is_given_up_or_killed_leaves_no_dataset(storage, course, out, exists):
    if exists:
        out.mkdir()
    before = state_of(out.parent)
    work = write_dataset(BidsDataset(storage, Config()), out)
    while not next(work):
        assert not list(out.glob("[!.]*"))
    (draft,) = out.parent.rglob(".edge-decoder-bids-*")
    assert (any(draft.rglob("*.tsv")), any(draft.rglob("dataset_desc*"))) == (True, False)
    export(storage, other := out.with_name("other"))
    assert draft.is_dir()
    work.close()
    assert {n: d for n, d in state_of(out.parent).items() if not n.startswith("other")} == before

    (draft / "sub-1").mkdir(parents=True)  # as a power cut leaves it
    export(storage, out)
    assert (draft.exists(), state_of(out)) == (False, state_of(other))


def test_a_file_that_appears_meanwhile_is_not_replaced(storage, course, out):
    work = write_dataset(BidsDataset(storage, Config()), out)
    next(work)
    out.mkdir()
    (out / "README").write_text("mine")
    with pytest.raises(InputError, match="never replaces"):
        list(work)
    assert (state_of(out), list(out.parent.glob(".*"))) == ({"README": b"mine"}, [])


def test_a_stick_that_is_too_small_or_fails_is_named(storage, course, out, monkeypatch):
    def fail(_):
        raise OSError(errno.EIO, os.strerror(errno.EIO))

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(InputError, match="Input/output error"):
        export(storage, out)
    usage = to_folder.shutil.disk_usage(storage)._replace(free=500_000)
    monkeypatch.setattr(to_folder.shutil, "disk_usage", lambda _: usage)
    with pytest.raises(InputError, match=r"has 0\.5 MB free"):
        export(storage, out)
    assert list(out.parent.iterdir()) == [storage]


def test_the_zip_holds_the_folder_and_does_not_open_if_cut(storage, course, out):
    export(storage, out, shift_dates=True)
    dataset = BidsDataset(storage, Config(), shift_dates=True)
    # The card cannot be written, as when it has turned read-only.
    data = b"".join(zipped_dataset(dataset, "top", storage / "unwritable"))
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        files = {name.removeprefix("top/"): archive.read(name) for name in archive.namelist()}
        assert {each.date_time[0] for each in archive.infolist()} == {1980}
    assert files == {name: data for name, data in state_of(out).items() if data is not None}
    assert not zipfile.is_zipfile(io.BytesIO(data[:-30]))


@pytest.mark.parametrize(("offset", "count"), [(2**32 - 100, 3), (0, 2**16)])
def test_a_zip_may_pass_4_gb_and_65535_files(offset, count):
    with tempfile.TemporaryFile() as file:
        file.seek(offset)  # which leaves a hole, and takes no room
        stream = ZipStream(io.BytesIO(), offset)
        for number in range(count):
            file.writelines(stream.member(f"{number}.bdf", [b"%d" % number]))
        file.writelines(stream.end())
        with zipfile.ZipFile(file) as archive:
            read = [archive.read(f"{number}.bdf") for number in (0, count - 1)]
            assert (len(archive.infolist()), read) == (count, [b"0", b"%d" % (count - 1)])
