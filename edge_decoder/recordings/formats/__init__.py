"""The readers of other programs' formats. `recordings.readers` chooses among them."""
