"""Dock widgets: they gather options, start a worker and show the result."""
