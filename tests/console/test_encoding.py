"""What the console sends is JSON, whatever a file is called."""

import json
import os
import shutil

from edge_decoder.console.encoding import encoded
from edge_decoder.patients.protocols import SHIPPED, load_protocols

LATIN_1 = os.fsdecode(b"r\xe9veil")


def test_a_name_that_is_not_utf_8_does_not_silence_the_pages():
    sent = encoded({"notice": LATIN_1, "score": float("nan")})
    assert json.loads(sent) == {"notice": LATIN_1, "score": None}


def test_a_protocol_of_such_a_name_is_left_out_since_no_page_could_start_it(tmp_path):
    shutil.copy(SHIPPED / "passive.toml", tmp_path / f"{LATIN_1}.toml")
    spoilt = {}
    assert LATIN_1 not in load_protocols(tmp_path, spoilt)
    assert "Rename its file" in spoilt[LATIN_1]
