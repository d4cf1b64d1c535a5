"""The local search of order books."""
