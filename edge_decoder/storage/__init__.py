"""Recordings, models and tables on disk."""
