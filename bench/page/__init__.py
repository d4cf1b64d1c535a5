"""Turns the saved rows into the manual's tables and charts."""
