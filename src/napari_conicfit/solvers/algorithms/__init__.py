"""The published algorithms, a module for each, with their equations."""
