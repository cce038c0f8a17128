import shutil

import pytest

from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError
from edge_decoder.recordings.space import check_space, treatments_that_fit

TREATMENT_BYTES = 1200 * (3 * 8 * 250 + 1500) + 500_000


@pytest.mark.parametrize("free", [0, 67_999_999, 68_000_000, 80_000_000, 1_000_000_000])
def test_just_as_many_treatments_begin_as_were_said_to_fit(tmp_path, monkeypatch, free):
    amplifier, usage = Config().amplifier, shutil.disk_usage(tmp_path)
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: usage._replace(free=free))
    for _ in range(treatments_that_fit(tmp_path, amplifier, 1200)):
        check_space(tmp_path, amplifier, 1200, "")
        free -= TREATMENT_BYTES
    with pytest.raises(InputError, match="nearly full"):
        check_space(tmp_path, amplifier, 1200, "")
