"""The kinds of output, one in each file. `interface` says how to add one. None imports numpy."""
