"""Exports the patients as a BIDS-EEG dataset, which is built only from fields that name nobody."""
