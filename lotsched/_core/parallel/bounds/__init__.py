"""The lower bounds."""
