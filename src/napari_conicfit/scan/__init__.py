"""A label image in, the power sums of each object's boundary out."""
