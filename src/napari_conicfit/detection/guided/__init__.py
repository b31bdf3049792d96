"""Outlines that clicks lead, and that the image moves only where its edge is clear."""
