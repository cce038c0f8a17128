"""The configuration: its keys, its file, and what must hold between keys."""
