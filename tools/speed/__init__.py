"""`make bench`: the hot paths, each timed beside its peer in the same run."""
