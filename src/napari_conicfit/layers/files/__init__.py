"""The readers and writers that napari calls."""
