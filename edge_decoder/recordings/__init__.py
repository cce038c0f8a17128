"""Recordings: the writer, a reader for each format, and what a run leaves beside its own."""
