"""`replay` here, against the tables that it gave on the host."""

import os
import platform
from pathlib import Path

import pytest
from typer.testing import CliRunner

from edge_decoder.cli.main import app
from edge_decoder.methods.catalogue import METHODS
from tests.support.helpers import rows

DATA = Path(os.environ["RECORDINGS"])


@pytest.mark.parametrize("name", METHODS)
def test_every_decision_is_the_same(name, tmp_path):
    assert platform.machine() == "aarch64"
    files = f"{DATA}/later.bdf --model {DATA}/{name}.json --decisions {tmp_path}/here.csv"
    assert CliRunner().invoke(app, f"replay {files}", catch_exceptions=False).exit_code == 0
    here, host = rows(tmp_path / "here.csv"), rows(DATA / f"{name}.csv")
    scores = [[float(row.pop("score")) for row in table] for table in (here, host)]
    assert here == host
    assert {row["trigger"] for row in here} == {"0", "1"}
    assert scores[0] == pytest.approx(scores[1], abs=1e-6)
