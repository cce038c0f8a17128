"""A screen that an earlier release set up gets the font that it lacks."""

from unittest.mock import Mock

import pytest

from deploy.installer import extras


@pytest.mark.parametrize(
    ("has_font", "bundled", "installs", "warns"),
    [(False, True, True, False), (False, False, False, True), (True, True, False, False)],
)
def test_the_font_for_japanese(tmp_path, capsys, has_font, bundled, installs, warns):
    system = Mock(at=lambda path: tmp_path / path.lstrip("/"))
    present = dict.fromkeys(extras._SCREEN_PROGRAMS, True)
    present |= {extras._JAPANESE_FONT: has_font, "bundle/screen/Packages": bundled}
    for path in filter(present.get, present):
        system.at(path).parent.mkdir(parents=True, exist_ok=True)
        system.at(path).touch()
    extras.install_screen_packages(system, tmp_path / "bundle")
    asked = [word for call in system.run.call_args_list for word in call.args]
    assert ("fonts-ipaexfont-gothic" in asked) == installs
    assert ("no font for Japanese" in "".join(capsys.readouterr())) == warns
