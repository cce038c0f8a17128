"""The one path from samples to decisions: live, in replay and in calibration."""
