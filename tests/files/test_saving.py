"""Replacing a file without risk."""

import os

import pytest

from edge_decoder.errors import InputError
from edge_decoder.files.saving import replacing


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (tmp_path / "model").write_text("old")

    def write():
        with replacing(tmp_path / "model") as file:
            file.write(b"half")
            raise OSError(28, os.strerror(28))

    with pytest.raises(InputError, match="No space left"):
        write()
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("model", "old")]
