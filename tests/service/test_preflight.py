"""What a release tells the installer of the stored patients."""

from edge_decoder.patients.store import Patients
from edge_decoder.service.preflight import unreadable_patients


def test_the_installer_hears_of_a_patient_whose_model_does_not_open(tmp_path):
    patients = Patients(tmp_path)
    patients.add("A", "")
    patient = patients.load(key := patients.add("B", ""))
    patient.model = 1
    patients.save(key, patient)
    assert unreadable_patients(tmp_path) == [key]
