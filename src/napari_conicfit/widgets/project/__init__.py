"""Saving and opening the project, and the copies of unsaved work."""
