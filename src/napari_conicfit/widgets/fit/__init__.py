"""The tab Fit: a layer of labels, points, shapes or a mesh."""
