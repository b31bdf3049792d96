"""Edges that are learned from a user's examples, for `snap` and `detect`."""
