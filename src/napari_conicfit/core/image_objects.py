"""Whatever a user gives as an image, as an `Image`: the one way in for every function."""

from dataclasses import replace
from typing import Any

import numpy as np

from .anatomical import ITK_FRAME
from .arrays import Array, as_voxels, is_lazy
from .errors import FitError
from .image import Image, is_colour
from .layer_geometry import layer_space, levels_of, segment_names_of, tag_of
from .space import NOT_SPATIAL, Space, default_axes
from .stores import with_absolute_paths
from .units import standard

# An xarray's coordinates count as evenly spaced within this share of a step.
EVEN_STEPS = 0.02
# What ITK keeps of the header of NIfTI, of a NRRD in a patient's space, and of DICOM.
_MEDICAL_KEYS = "xyzt_units", "NRRD_space", "0028|0030", "0020|0032"
_ITK_READER = "ITK_InputFilterName"


def as_image(value: Any) -> Image:
    """An array, a list of levels, a reader's image, a layer, or one of ITK, nibabel or xarray.

    A lazy array stays lazy, and a plain array has no geometry.
    """
    if isinstance(value, Image):
        return value
    if _is_pyramid(value):
        finest, *coarser = map(as_image, value)
        return replace(finest, coarser=tuple(level.data for level in coarser))
    if hasattr(value, "data_to_world") and hasattr(value, "level_shapes"):
        space = layer_space(value, value.axis_labels, None)
        is_placed = not np.array_equal(space.matrix, np.eye(space.ndim + 1))
        has_geometry = is_placed or space.unit != "pixel"
        return replace(from_layer(value, space), has_geometry=has_geometry)
    if hasattr(value, "GetSpacing"):
        return _from_itk(value)
    if hasattr(value, "dataobj") and hasattr(value, "affine"):
        return _from_nibabel(value)
    if hasattr(value, "dims") and hasattr(value, "coords"):
        return _from_xarray(value)
    if hasattr(value, "spacing") or hasattr(value, "affine"):
        error = f"the geometry of a {type(value).__name__} cannot be read"
        return replace(_in_voxels(value), geometry_error=error)
    return _in_voxels(value)


def _is_pyramid(value: Any) -> bool:
    """Whether these are levels, finest first. A list of equal arrays is a stack of slices."""
    if hasattr(value, "shapes"):
        # napari's, which NumPy would convert to its coarsest level.
        return True
    if not isinstance(value, list | tuple) or not value:
        return False
    shapes = [getattr(level, "shape", ()) for level in value]
    return len(set(shapes)) > 1 and min(map(len, shapes)) > 1


def _in_voxels(data: Any, dims: tuple[str, ...] | None = None) -> Image:
    is_kept = is_lazy(data) and 0 not in data.shape
    data = with_absolute_paths(data) if is_kept else as_voxels(data)
    ndim = len(data.shape)
    space = Space.create(ndim).named(fit_axes=default_axes(ndim, dims))
    return Image(data, space, dims=dims, has_geometry=False)


def _placed(image: Image, affine: Array, **names: Any) -> Image:
    """The image with an affine. The identity is what libraries give for no geometry."""
    try:
        space = Space.create(len(affine) - 1, affine=affine)
    except FitError as error:
        return replace(image, geometry_error=f"its {error}".rstrip("."))
    spatial = default_axes(space.ndim, names["axis_labels"])
    known = not np.array_equal(affine, np.eye(len(affine)))
    return replace(
        image,
        space=space.named(fit_axes=spatial, **names),
        has_geometry=known,
        default_geometry=not known,
    )


def from_layer(layer: Any, space: Space) -> Image:
    """The voxels of a napari Image or Labels layer, with all its levels, in this space."""
    data, *coarser = levels_of(layer)
    rgb = bool(getattr(layer, "rgb", False))
    return replace(
        as_image(data),
        space=space,
        names=segment_names_of(layer),
        coarser=tuple(coarser),
        channel_axis=layer.ndim if rgb else None,
        rgb=rgb,
        dims=None,
        has_geometry=True,
        geometry_error="",
        file_axes=tag_of(layer, "file_axes"),
    )


def _from_itk(image: Any) -> Image:
    """ITK lists x first and its arrays have x last, so both sides are reversed."""
    d = len(image.GetSpacing())
    if hasattr(image, "GetPixelIDValue"):
        from SimpleITK import GetArrayFromImage

        voxels = GetArrayFromImage(image)
    else:
        voxels = np.asarray(image)
    affine = np.eye(d + 1)
    linear = np.reshape(image.GetDirection(), (d, d)) * tuple(image.GetSpacing())
    affine[:d, :d] = linear[::-1, ::-1]
    affine[:d, d] = tuple(image.GetOrigin())[::-1]
    result = _in_voxels(voxels)
    if voxels.ndim > d:  # it has a vector in each voxel
        rgb = is_colour(voxels)
        result = replace(result, space=Space.create(d), channel_axis=d, rgb=rgb)
    names: dict[str, Any] = {"axis_labels": tuple("tzyx"[-d:]) if d < 5 else None}
    if _is_from_medical_file(image):
        names["units"] = [*[""] * (d - 3), *["mm"] * min(d, 3)]
        names["frame"] = ITK_FRAME if d > 2 else "array"
    return _placed(result, affine, **names)


def _is_from_medical_file(image: Any) -> bool:
    """Whether ITK has read an image from a format whose geometry it gives in LPS and mm."""
    if not hasattr(image, "GetMetaDataKeys"):
        return False
    header = {
        key: image.GetMetaData(key)
        for key in set(image.GetMetaDataKeys()) & {*_MEDICAL_KEYS, _ITK_READER}
    }
    return header.pop(_ITK_READER, "") == "MetaImageIO" or bool(header)


def _from_nibabel(image: Any) -> Image:
    voxels = np.asanyarray(image.dataobj)
    voxels = voxels.reshape(voxels.shape + (1,) * (3 - voxels.ndim))
    if image.affine is None:
        return _in_voxels(voxels)
    affine = np.eye(voxels.ndim + 1)
    affine[np.ix_([0, 1, 2, -1], [0, 1, 2, -1])] = image.affine
    names = ("R", "A", "S", "t", *["c"] * voxels.ndim)[: voxels.ndim]
    stated = getattr(image.header, "get_xyzt_units", lambda: ["mm"])()[0]
    unit = standard(stated)
    units = [*[unit] * 3, *[""] * (voxels.ndim - 3)] if unit else None
    return _placed(
        _in_voxels(voxels), affine, axis_labels=names, frame="RAS", units=units
    )


def _from_xarray(image: Any) -> Image:
    """Numeric coordinates give the steps and the origin, and their attrs the units."""
    names = tuple(map(str, image.dims))
    affine = np.eye(image.ndim + 1)
    units = [""] * image.ndim
    has_steps = False
    unplaced = _in_voxels(image.data, names)
    for axis, name in enumerate(image.dims):
        places = np.asarray(image.coords.variables.get(name, []))
        if places.dtype.kind not in "iuf" or not len(places):
            continue
        exact = places.astype(float)
        step = (exact[-1] - exact[0]) / (len(exact) - 1) if len(exact) > 1 else 1.0
        even = exact[0] + step * np.arange(len(exact))
        if step and np.abs(exact - even).max() <= EVEN_STEPS * abs(step):
            affine[axis, axis], affine[axis, -1], has_steps = step, exact[0], True
            about = image.coords[name].attrs
            units[axis] = str(about.get("units", about.get("unit", "")))
        elif names[axis].lower() not in NOT_SPATIAL:
            error = f"its coordinates along {name} are not evenly spaced"
            return replace(unplaced, geometry_error=error)
    spatial = {
        u for u, n in zip(units, names, strict=True) if n.lower() not in NOT_SPATIAL
    }
    if len(spatial - {""}) > 1:
        error = f"its coordinates are in {' and '.join(sorted(spatial - {''}))}"
        return replace(unplaced, geometry_error=error)
    if not has_steps and (known := {"spacing", "scale", "affine"} & set(image.attrs)):
        error = f"it has no coordinates, and its attrs have {known.pop()!r}"
        return replace(unplaced, geometry_error=error)
    known_units = tuple(units) if any(units) and "" not in spatial else None
    return (
        _placed(unplaced, affine, axis_labels=names, units=known_units)
        if has_steps
        else unplaced
    )
