"""The rules that turn scores into a switch, and the fitting of their settings."""
