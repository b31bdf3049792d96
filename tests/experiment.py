"""A folder of generated images in two groups, whose objects differ in size."""

from functools import cache

import tifffile
from fields import field

RADII = {"ctrl": 10, "drug": 12}
GROUPS = {"control": "ctrl*", "drug": "drug*"}
CALIBRATION = {"imagej": True, "resolution": (2, 2), "metadata": {"unit": "um"}}


@cache
def truth(name):
    """The field of a case like "drug_2", in pixels."""
    group, number = name.split("_")
    seed = int(number) + 100 * (group == "drug")
    return field(shape=(130, 150), seed=seed, radius=RADII[group])


def write_images(folder, count=2, **options):
    """Returns the folder, with so many images of each group."""
    folder.mkdir(parents=True, exist_ok=True)
    for name in names(count):
        tifffile.imwrite(folder / f"{name}.tif", truth(name).image, **options)
    return folder


def write_masks(folder, count=2):
    folder.mkdir(parents=True, exist_ok=True)
    for name in names(count):
        tifffile.imwrite(folder / f"{name}_mask.tif", truth(name).labels.astype("u2"))
    return folder


def names(count=2):
    return [f"{group}_{i + 1}" for group in RADII for i in range(count)]


@cache
def examples():
    return truth("ctrl_1").examples()


def whole_centers(name):
    """Those of the objects that the edge does not cut."""
    return truth(name).fits(99)[["center_0", "center_1"]].to_numpy()


def rows_of(study, case):
    table = study.table
    return table[table["case"] == case].reset_index(drop=True)
