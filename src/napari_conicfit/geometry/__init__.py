"""Shapes and their measures. Nothing here fits."""
