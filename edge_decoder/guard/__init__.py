"""The two processes that own the pins: the guard during a run, and the standby between runs."""
