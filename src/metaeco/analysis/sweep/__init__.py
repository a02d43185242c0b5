"""A measure at every point of a grid, a sample or a table."""
