"""The bounds that guide the search: a Lagrangian relaxation, and Russian dolls."""
