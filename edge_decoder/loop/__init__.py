"""The loop's process, which turns samples into leases, and what it needs to start."""
