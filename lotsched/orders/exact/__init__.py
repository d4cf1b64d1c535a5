"""The exact methods: a labeling search, which takes turns with the bound, and a MILP."""
