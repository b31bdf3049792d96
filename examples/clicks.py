"""Annotate from a script. In the window, the mouse adds the points."""

import napari
import numpy as np

import napari_conicfit as cf

viewer = napari.Viewer()
image = viewer.add_image(np.zeros((100, 100)), scale=(0.5, 0.5), units=("um", "um"))

annotator = cf.Annotator(viewer, image)
annotator.points.add([(50, 20), (50, 80), (35, 50)])
print(annotator.message)  # 2 more points.
annotator.points.add([(65, 50), (62, 68)])
annotator.accept()
print(annotator.table[["label", "radius_0", "radius_1"]])  # 15 and 7.5 µm
annotator.points.save("clicks.csv")

if __name__ == "__main__":
    napari.run()
