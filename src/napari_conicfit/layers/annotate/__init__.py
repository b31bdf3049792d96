"""The view of an annotation: a Points layer that is fitted as it is clicked."""
