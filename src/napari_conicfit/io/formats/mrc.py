"""MRC, the volumes of electron microscopy. The axes are (z, y, x), in ångström."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.files import FileError, check_size, require
from ..base.sources import LabelImage, make_space, scale_and_shift
from .plain import in_pixels

# Its stamp, and where in the header that stands.
_IMOD = 1146047817
_IMOD_FLAGS = 152


def read(path: Path) -> LabelImage:
    """The origin is that of the header or else, as in crystallography, its first indices."""
    mrcfile = require("mrcfile", "MRC")
    with mrcfile.open(path, header_only=True) as file:
        header = file.header
        size = mrcfile.utils.data_dtype_from_header(header).itemsize
        check_size([header.nz, header.ny, header.nx], size, path.stat().st_size)
    with mrcfile.open(path) as file:
        data = np.array(file.data)
        steps = np.array(file.voxel_size.item(), float)
        stack = bool(file.is_image_stack())
    stamp, flags = np.frombuffer(header.tobytes(), header.nx.dtype, 2, _IMOD_FLAGS)
    if data.dtype == np.int8 and stamp == _IMOD and not flags & 1:
        # IMOD's bytes are unsigned, unless it says otherwise.
        data = data.view(np.uint8)
    # Columns, rows and sections are each along one of x, y and z.
    along = np.array([header.mapc, header.mapr, header.maps]) - 1
    if sorted(along) != [0, 1, 2]:
        raise FileError("its header does not say which of its axes are x, y and z")
    first = np.empty(3)
    first[along] = header.nxstart, header.nystart, header.nzstart
    d = min(data.ndim, 3)
    if d == 3:
        lead = data.ndim - 3
        data = data.transpose(*range(lead), *(lead + np.argsort(-along[::-1])))
    if not (steps[:2] > 0).all() or (steps == 1).all():
        # What programs write for unknown.
        return replace(in_pixels(data), bare=False)
    origin = np.array(header.origin.item(), float)
    origin = origin if origin.any() else first * steps
    steps = np.where(steps > 0, steps, steps[0])
    names = ["t", *"zyx"][-data.ndim :]
    affine = scale_and_shift(
        np.r_[1, steps[::-1]][-data.ndim :], np.r_[0, origin[::-1]][-data.ndim :]
    )
    notes = (
        "its header calls it a stack of images, which is taken as a volume",
    ) * stack
    units = ["", *["angstrom"] * 3][-data.ndim :]
    return LabelImage(
        data, make_space(names, range(data.ndim)[-d:], affine, units), notes
    )
