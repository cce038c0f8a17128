"""EEG in, a decision to move out. Every module is private; see docs/architecture.md."""
