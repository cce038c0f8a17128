"""Fits, verdicts and reports, which run in a process of their own between runs."""
