"""Ellipsoids from the power sums of labels."""
