"""A label image in, a table of fits out."""
