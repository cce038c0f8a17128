"""The part of the default method that tells a cue to try from a cue to rest."""
