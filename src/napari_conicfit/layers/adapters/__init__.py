"""napari's layers as the library's images, points and spaces."""
