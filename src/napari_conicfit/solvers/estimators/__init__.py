"""Whole estimators, each of which fits all groups of points at once."""
