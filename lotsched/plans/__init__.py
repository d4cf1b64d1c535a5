"""What the kinds share about plans: rows, timing of edits, repair steps and differences."""
