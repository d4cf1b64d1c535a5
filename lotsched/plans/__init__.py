"""What the kinds share about plans: rows, verdicts, repairs, warm starts and differences."""
