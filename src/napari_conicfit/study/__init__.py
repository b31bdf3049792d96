"""The state of a study: results, annotations, decisions and the project file. No napari."""
