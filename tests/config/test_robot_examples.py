"""The manual's examples of an outside actuator that is alone."""

from pathlib import Path

import pytest

from edge_decoder.config.file import load_config, load_wiring

EXAMPLES = Path(__file__).parents[2] / "docs/examples"


@pytest.mark.parametrize(("name", "limb"), [("robot_feet", "feet"), ("robot_hand", "left")])
def test_the_examples_load_and_safe_off_finds_them_despite_a_slip(name, limb, tmp_path):
    text = (EXAMPLES / f"{name}.toml").read_text()
    config = load_config(EXAMPLES / f"{name}.toml")
    assert config.limbs() == {limb}
    (tmp_path / "slip.toml").write_text(text.replace("follows", "folows"))
    wiring, _ = load_wiring(tmp_path / "slip.toml")
    assert wiring.output_pins() == {"safety.heartbeat_pin": 27}
    assert wiring.actuator.driver == config.actuator.driver
