"""One run from its start to its ending, as the terminal, the console and `bench` all do it."""
