"""Proves that one device stops, and keeps the proof. docs/acceptance.md describes it."""
