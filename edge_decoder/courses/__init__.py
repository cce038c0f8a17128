"""A course of treatment: its plan, its visits and dose, and its scores and events."""
