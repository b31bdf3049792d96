"""The geometry that an image object carries with it: ITK, nibabel and xarray."""

from typing import Any, NamedTuple

import numpy as np

from .arrays import Array
from .errors import FitError
from .space import NOT_SPATIAL


class Carried(NamedTuple):
    """An image's voxels, and what it says of their place. None is for unknown."""

    voxels: Any
    affine: Array | None = None
    axis_labels: tuple[str, ...] | None = None
    units: tuple[str, ...] | None = None
    frame: str = "array"
    trouble: str = ""  # why it has no affine, though it has a geometry

    def checked_affine(self) -> Array | None:
        """The affine, for a caller who has given no geometry."""
        if self.trouble:
            raise FitError(
                f"The image has a geometry, but {self.trouble}. Give spacing or affine."
            )
        return self.affine


def carried(image: Any) -> Carried:
    """Take an image object apart. A plain array has no geometry."""
    if hasattr(image, "GetSpacing"):
        return _itk(image)
    if hasattr(image, "dataobj") and hasattr(image, "affine"):
        return _nibabel(image)
    if hasattr(image, "dims") and hasattr(image, "coords"):
        return _xarray(image)
    if hasattr(image, "shapes"):
        # napari's pyramid, which NumPy would convert to its coarsest level.
        return Carried(image[0])
    if hasattr(image, "spacing") or hasattr(image, "affine"):
        trouble = f"the geometry of a {type(image).__name__} cannot be read"
        return Carried(image, trouble=trouble)
    return Carried(image)


def _itk(image: Any) -> Carried:
    """ITK lists x first and its arrays have x last, so both sides are reversed."""
    d = len(image.GetSpacing())
    if hasattr(image, "GetPixelIDValue"):
        from SimpleITK import GetArrayFromImage

        voxels = GetArrayFromImage(image)
    else:
        voxels = np.asarray(image)
    if voxels.ndim != d:
        raise FitError(
            "The image has several values in each voxel, so it holds no labels."
        )
    affine = np.eye(d + 1)
    linear = np.reshape(image.GetDirection(), (d, d)) * tuple(image.GetSpacing())
    affine[:d, :d], affine[:d, d] = linear[::-1, ::-1], tuple(image.GetOrigin())[::-1]
    return Carried(voxels, affine, tuple("tzyx"[-d:]) if d < 5 else None)


def _nibabel(image: Any) -> Carried:
    voxels = np.asanyarray(image.dataobj)
    voxels = voxels.reshape(voxels.shape + (1,) * (3 - voxels.ndim))
    if image.affine is None:
        return Carried(voxels)
    affine, spatial = np.eye(voxels.ndim + 1), [0, 1, 2, -1]
    affine[np.ix_(spatial, spatial)] = image.affine
    names = ("R", "A", "S", "t", *["c"] * voxels.ndim)[: voxels.ndim]
    return Carried(voxels, affine, names, frame="RAS")


def _xarray(image: Any) -> Carried:
    """Coordinates that are numbers give the steps and the origin."""
    names, affine = tuple(map(str, image.dims)), np.eye(image.ndim + 1)
    units, found = [""] * image.ndim, False
    for axis, name in enumerate(image.dims):
        places = np.asarray(image.coords.variables.get(name, []))
        if places.dtype.kind not in "iuf" or not len(places):
            continue
        exact = places.astype(float)
        step = (exact[-1] - exact[0]) / (len(exact) - 1) if len(exact) > 1 else 1.0
        even = exact[0] + step * np.arange(len(exact))
        if step and np.abs(exact - even).max() <= 0.02 * abs(step):
            affine[axis, axis], affine[axis, -1], found = step, exact[0], True
            about = image.coords[name].attrs
            units[axis] = str(about.get("units", about.get("unit", "")))
        elif names[axis].lower() not in NOT_SPATIAL:
            trouble = f"its coordinates along {name} are not evenly spaced"
            return Carried(image.data, None, names, trouble=trouble)
    spatial = {
        u for u, n in zip(units, names, strict=True) if n.lower() not in NOT_SPATIAL
    }
    if len(spatial - {""}) > 1:
        trouble = f"its coordinates are in {' and '.join(sorted(spatial - {''}))}"
        return Carried(image.data, None, names, trouble=trouble)
    if not found and (known := {"spacing", "scale", "affine"} & set(image.attrs)):
        trouble = f"it has no coordinates, and its attrs have {known.pop()!r}"
        return Carried(image.data, None, names, trouble=trouble)
    known_units = tuple(units) if any(units) and "" not in spatial else None
    return Carried(image.data, affine if found else None, names, known_units)
