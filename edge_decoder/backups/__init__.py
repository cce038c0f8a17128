"""Backs patients up, merges them back in, and removes old EEG. docs/backups.md has the rules."""
