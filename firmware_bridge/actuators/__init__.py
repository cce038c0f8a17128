"""Things that move or vibrate. The guard imports these, so none imports numpy."""
