"""The state of results and annotations, as evented models with no napari or Qt."""
