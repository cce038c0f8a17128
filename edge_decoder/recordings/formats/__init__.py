"""The readers of other programs' formats. `recordings.readers` chooses among them.

No library reads labs' text layouts in pieces, so those readers are written here. Each reader of a
binary format says why it is too.
"""
