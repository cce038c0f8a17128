"""EEG amplifiers."""
