"""State machines and scoring, with no I/O and no clock of their own."""
