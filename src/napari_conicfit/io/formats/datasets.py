"""Files that hold several arrays: HDF5, as ilastik and Fiji write it, and .npz."""

import json
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import numpy as np

from ...core.files import check_size, require
from ..base.header_geometry import Geometry, make_space, scale_and_shift
from ..base.several_images import chosen
from ..base.sources import LabelImage
from .plain import check_npy, in_pixels


def _chosen(names: list[str], wanted: str | int | None) -> str:
    return names[chosen(names, wanted, "arrays")]


def read_npz(path: Path, dataset: str | int | None) -> LabelImage:
    """The only array, or a named one."""
    with ZipFile(path) as archive:
        names = [name[:-4] for name in archive.namelist() if name.endswith(".npy")]
        member = archive.getinfo(_chosen(names, dataset) + ".npy")
        with archive.open(member) as file:
            check_npy(file, member.file_size, member.filename)
            file.seek(0)
            return in_pixels(np.lib.format.read_array(file, allow_pickle=False))


def read_hdf5(path: Path, dataset: str | int | None) -> LabelImage:
    """The only image, or a named one, with ilastik's `axistags` and `element_size_um`."""
    h5py = require("h5py", "HDF5")
    names = []

    def note(name: str, node: Any) -> None:
        if (
            isinstance(node, h5py.Dataset)
            and node.ndim > 1
            and node.dtype.kind in "buif"
        ):
            names.append(name)

    with h5py.File(path, "r") as file:
        file.visititems(note)
        if isinstance(dataset, str):  # which may be a link, and so not among those
            note(dataset.strip("/"), file.get(dataset))
        node = file[_chosen(names, dataset)]
        check_size(node.shape, node.dtype.itemsize)
        creation = node.id.get_create_plist()
        for code, _, _, name in map(
            creation.get_filter, range(creation.get_nfilters())
        ):
            if not h5py.h5z.filter_avail(code):
                require("hdf5plugin", f"The compression {name.decode() or code}")
        data = node[()]
        about = dict(node.attrs)
        letters = [axis.label for axis in node.dims]
    tags = json.loads(about["axistags"])["axes"] if "axistags" in about else []
    letters = [tag["key"] for tag in tags] or letters
    if len(letters) != data.ndim or not {"x", "y"} <= set(letters):
        letters = list(in_pixels(data).axes)
    if "c" in letters and data.shape[letters.index("c")] == 1:
        # ilastik always adds one.
        data = data.squeeze(letters.index("c"))
        letters = [x for x in letters if x != "c"]
    spatial = [i for i, letter in enumerate(letters) if letter in "zyx"]
    sizes = {tag["key"]: tag.get("resolution", 0) for tag in tags}
    unit = ""
    if "element_size_um" in about:  # which is along z, y and x, whatever the order
        sizes = dict(zip("xyz", np.ravel(about["element_size_um"])[::-1], strict=False))
        unit = "um"
    steps = [
        float(sizes.get(x, 0)) if i in spatial else 1 for i, x in enumerate(letters)
    ]
    if 0 in steps:  # as ilastik has it for an unknown one
        return LabelImage(data, make_space(letters, spatial))
    units = [unit * (i in spatial) for i in range(data.ndim)]
    error = "" if all(0 < x < np.inf for x in steps) else f"its voxel size is {steps}"
    return Geometry(letters, spatial, scale_and_shift(steps), units, error=error).image(
        data
    )
