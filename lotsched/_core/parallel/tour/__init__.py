"""Branch and cut over changeovers."""
