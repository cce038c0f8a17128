"""The guard's rules. Nothing here imports numpy."""
