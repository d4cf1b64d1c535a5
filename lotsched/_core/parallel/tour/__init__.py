"""Branch and cut for the sequence of one machine."""
