"""Outlines, markups and meshes of other tools, in and out."""
