"""napari layers to tables and back. Works on a ViewerModel, with no Qt."""
