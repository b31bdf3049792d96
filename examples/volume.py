"""Measure the nuclei in a volume, and show them."""

import napari

import napari_conicfit as cf

viewer = napari.Viewer()
image, labels = viewer.open_sample("napari-conicfit", "nuclei")

table = cf.fit_layer(labels, contacts="ignore", quality=True)
trusted = table[table.status == "ok"]
print(trusted[["label", "radius_0", "radius_2", "volume", "coverage", "dice"]])

cf.add_fits(viewer, table, source=labels, color_by="volume")
cf.focus(viewer, labels, table.volume.argmax())
painted = cf.add_painted(viewer, trusted, labels)
cf.write_table(table, "nuclei.csv")

if __name__ == "__main__":
    napari.run()
