"""A snap without examples: the edge is a step in brightness."""
