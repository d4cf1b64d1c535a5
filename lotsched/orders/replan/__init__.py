"""Plans that were edited, or whose book was: new times, repairs and rolling forward."""
