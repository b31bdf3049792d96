"""NIfTI-1 and NIfTI-2. The first three axes are space, and the fourth is time."""

import gzip
from pathlib import Path

import nibabel
import numpy as np

from ...arrays import Array
from ...measure.table.space import Space
from .. import units
from ..files import DEFLATE_RATIO, check_size
from ..logs import captured
from ..sources import LabelImage, make_space, scale_and_shift

_FLIPS = {"LPS": (-1, -1, 1, 1), "LAS": (-1, 1, 1, 1)}


def read(path: Path) -> LabelImage:
    """Use the sform if it has a code, else the qform, else the voxel sizes alone."""
    with captured("nibabel.global") as complaints:
        image = nibabel.load(path, mmap=False)
    header, packed = image.header, path.suffix.lower() == ".gz"
    held = path.stat().st_size * (DEFLATE_RATIO if packed else 1)
    check_size(image.shape, header.get_data_dtype().itemsize, held)
    with (gzip.open if packed else open)(path, "rb") as file:
        data = np.asarray(type(image).from_stream(file).dataobj)
        file.read(1)  # gzip checks its checksum only at the end
    data = data.reshape(data.shape + (1,) * (3 - data.ndim))
    ndim, notes = data.ndim, [f"nibabel: {text}" for text in complaints]
    unit, time_unit = header.get_xyzt_units()
    steps = np.nan_to_num(np.abs(header["pixdim"][1 : ndim + 1].astype(float)))
    affine = scale_and_shift(np.where(steps > 0, steps, 1))
    if ndim > 3:
        affine[3, -1] = header["toffset"]
    # With neither form the standard scales the axes and no more; nibabel's own
    # fallback would flip and centre them.
    oriented = header["sform_code"] > 0 or header["qform_code"] > 0
    if oriented:
        affine[np.ix_(range(3), [0, 1, 2, ndim])] = header.get_best_affine()[:3]
    names = [*("RAS" if oriented else "ijk"), "t", "c", "u", "v"][:ndim]
    if unit == "unknown":
        if not oriented and (np.diag(affine)[:3] == 1).all():
            return LabelImage(data, make_space(names, range(3)), tuple(notes))
        unit = "mm"
        notes.append("the file names no unit, so millimetres are assumed")
    all_units = [unit, unit, unit, time_unit, "", "", ""][:ndim]
    space = make_space(
        names, range(3), affine, all_units, "RAS" if oriented else "array"
    )
    return LabelImage(data, space, tuple(notes))


def write(path: Path, data: Array, space: Space) -> None:
    """Write the spatial axes first, in RAS if the frame is anatomical."""
    spatial, d = list(space.fit_axes), len(space.fit_axes)
    data = data.transpose(*spatial, *space.other_axes)
    affine = np.eye(4)
    affine[np.ix_(range(d), [*range(d), 3])] = space.matrix[
        np.ix_(spatial, [*spatial, -1])
    ]
    affine *= np.array(_FLIPS.get(space.frame, (1,) * 4))[:, None]
    unit = {"m": "meter", "um": "micron"}.get(space.unit, "mm")
    to_mm = units.factor(space.unit, "mm")
    affine[:3] *= to_mm if to_mm and unit == "mm" else 1
    image = nibabel.Nifti1Image(
        data if d == 3 else data[:, :, None], affine, dtype=data.dtype
    )
    image.header.set_xyzt_units(unit if to_mm else "unknown")
    if space.unit == "pixel":
        image = nibabel.Nifti1Image(image.dataobj, None, dtype=data.dtype)
    nibabel.save(image, path)
