"""Tells the installer, as JSON, what a release makes of a configuration and the stored patients.

It changes nothing. A later release's installer reads this too, so keys may only be added.
"""

import json
import sys
from pathlib import Path

from edge_decoder.config.file import load_config
from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError
from edge_decoder.patients.store import Patients
from edge_decoder.study.models import load_patient_model
from edge_decoder.study.participants import participant_in
from edge_decoder.study.terms import terms_for
from firmware_bridge.buses.hardware_pwm import overlay


def unreadable_patients(storage: Path) -> list[str]:
    """The folders' names of those whose profile or current model does not open."""
    patients, found = Patients(storage), []
    for key in patients.ids():
        try:
            number, folder = patients.load(key).model, patients.root / key
            terms = terms_for(folder, participant_in(folder))
            # With no key for their study they have no model in any release, so none is to blame.
            if number is not None and not (terms and terms.problem):
                load_patient_model(patients.files(key, number).model)
        except InputError:
            found.append(key)
    return sorted(found)


def survey(config: Config) -> dict[str, object]:
    pwm_pins = config.gpio.hardware_pwm_pins
    return {
        "outputs": sorted(config.output_pins().values()),
        "inputs": sorted(config.input_pins().values()),
        "pwm_pins": pwm_pins,
        "pwm_overlay": overlay(pwm_pins) if pwm_pins else "",
        "storage": str(config.storage.path),
        "port": config.console.port,
        "unreadable": unreadable_patients(config.storage.path),
    }


def main() -> None:
    try:
        print(json.dumps(survey(load_config(Path(sys.argv[1])))))
    except InputError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
