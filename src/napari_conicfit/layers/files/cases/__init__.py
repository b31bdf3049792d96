"""The study that is open in a viewer, and the one case of it that has layers."""
