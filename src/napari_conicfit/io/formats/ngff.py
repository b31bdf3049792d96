"""OME-Zarr up to version 0.5, and bare zarr arrays. Voxels stay on disk."""

from collections.abc import Callable
from dataclasses import replace
from itertools import count, takewhile
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from ...core import units
from ...core.arrays import Array
from ...core.files import MOST_CHUNK, MOST_LAZY, FileError, check_size
from ...core.image import to_finest_level
from ...core.space import Space
from ..base.header_geometry import Geometry, scale_and_shift
from ..base.several_images import chosen
from ..base.sources import LabelImage
from .plain import in_pixels, microscopy_axes


def _ome(group: Any) -> dict[str, Any]:
    """The OME metadata of a group, which from version 0.5 is under a key of its own."""
    return dict(group.attrs.get("ome", group.attrs))


def _checked(array: Any) -> Any:
    check_size(array.shape, array.dtype.itemsize, most=MOST_LAZY)
    check_size(array.chunks, array.dtype.itemsize, most=MOST_CHUNK)
    return array


def label_paths(path: Path) -> list[Path]:
    """The label images that an image holds beside its own voxels."""
    node = zarr.open(str(path), mode="r")
    if (
        isinstance(node, zarr.Array)
        or "labels" not in node
        or not _ome(node).get("multiscales")
    ):
        return []
    return [path / "labels" / name for name in _ome(node["labels"]).get("labels", ())]


def image_names(path: Path) -> list[str]:
    """The paths of the images in a converted file, a plate or a well. Empty for one image."""
    return _images_in(zarr.open(str(path), mode="r"))


def _images_in(node: Any) -> list[str]:
    if isinstance(node, zarr.Array) or (about := _ome(node)).get("multiscales"):
        return []
    if "plate" in about:
        wells = [well["path"] for well in about["plate"]["wells"]]
        return [f"{well}/{field}" for well in wells for field in _images_in(node[well])]
    if "well" in about:
        return [image["path"] for image in about["well"]["images"]]
    if "bioformats2raw.layout" not in about:
        return []
    stated = _ome(node["OME"]).get("series") if "OME" in node else None
    return stated or list(takewhile(node.__contains__, map(str, count())))


def read(
    path: Path, dataset: str | int | None, level: int, wants_labels: bool
) -> LabelImage:
    """Read an image or, if labels are wanted, the only one that it holds under `labels`."""
    node = zarr.open(str(path.resolve()), mode="r")
    if images := _images_in(node):
        return read(path / images[chosen(images, dataset)], None, level, wants_labels)
    if dataset is not None:
        raise FileError("it is one image, and has no datasets")
    notes = []
    if isinstance(node, zarr.Array):
        if level:
            raise FileError("it is one array, so it has no levels")
        return replace(_bare_array(_checked(node)), notes=_parent_note(path))
    holder = node.get("labels", node) if wants_labels else node
    if names := _ome(holder).get("labels"):
        if len(names) > 1:
            raise FileError(
                f"it holds several label images; add one to the path: {', '.join(names)}"
            )
        node = holder[names[0]]
        notes.append(f"reading its label image {names[0]!r}")
    if not _ome(node).get("multiscales"):
        raise FileError(
            "it is a zarr group with no OME multiscales; give the path of an image in it"
        )
    pyramid = _ome(node)["multiscales"][0]
    if "coordinateSystems" in pyramid:
        raise FileError("it is OME-Zarr of a version after 0.5, which is not supported")
    if not 0 <= level < len(pyramid["datasets"]):
        raise FileError(
            f"it has the levels 0 to {len(pyramid['datasets']) - 1}, not {level}"
        )
    data, *coarser = (_checked(node[x["path"]]) for x in pyramid["datasets"][level:])
    axes = [
        a if isinstance(a, dict) else {"name": a} for a in pyramid.get("axes", "tczyx")
    ]
    if len(axes) != data.ndim:
        raise FileError(f"it names {len(axes)} axes, but its array has {data.ndim}")
    spatial = [
        i
        for i, a in enumerate(axes)
        if a.get("type", "space" if a["name"] in "zyx" else "") == "space"
    ]
    finest = node[pyramid["datasets"][0]["path"]]
    affine = _level_affine(pyramid, level, finest.shape, data.shape)
    spelled = [a.get("unit", "") for a in axes]
    step, image_unit = _from_their_image(node, pyramid, spatial)
    if image_unit and (step is not None or not any(spelled[i] for i in spatial)):
        spelled = [image_unit if i in spatial else x for i, x in enumerate(spelled)]
    if step is not None:
        sizes_text = " ".join(f"{x:g}" for x in np.diag(affine)[spatial])
        affine = step @ affine
        notes.append(
            "the labels' scale of 1 contradicts their image's "
            f"{np.diag(step)[spatial].tolist()}, which is used; "
            f"for their own, give --spacing {sizes_text}"
        )
    is_unscaled = (np.diag(_affine(pyramid, 0, data.ndim))[spatial] == 1).all()
    if not any(spelled[i] for i in spatial) and is_unscaled and step is None:
        spelled = [unit or "pixel" for unit in spelled]
    for axis in spatial:  # one slice needs no unit
        if data.shape[axis] == 1 and not spelled[axis]:
            spelled[axis] = spelled[spatial[-1]]
    channels = _ome(node).get("omero", {}).get("channels", ())
    return Geometry([a["name"] for a in axes], spatial, affine, spelled).image(
        data,
        notes,
        coarser=tuple(coarser),
        channel_names=tuple(str(channel.get("label") or "") for channel in channels),
    )


def _bare_array(array: Any) -> LabelImage:
    """In pixels, with its own names for the axes if x and y are among them."""
    stated = getattr(array.metadata, "dimension_names", None)
    names = [str(x).lower() for x in stated or array.attrs.get("_ARRAY_DIMENSIONS", ())]
    if len(names) != array.ndim or not {"x", "y"} <= set(names):
        return in_pixels(array)
    spatial = [i for i, name in enumerate(names) if name in ("z", "y", "x")]
    return Geometry(names, spatial).image(array)


def _affine(pyramid: dict[str, Any], level: int, ndim: int) -> Array:
    """A level's own transformations come first, and then those of the whole pyramid."""
    affine = np.eye(ndim + 1)
    for owner in (pyramid["datasets"][level], pyramid):
        for step in owner.get("coordinateTransformations", ()):
            affine = _matrix(step, ndim) @ affine
    return affine


def _level_affine(
    pyramid: dict[str, Any], level: int, finest: tuple[int, ...], shape: tuple[int, ...]
) -> Array:
    """A level in the coordinates of the finest.

    Before version 0.4 a level states no scale, and since then most state no shift of their
    own. Their voxels then cover the finest's, as those of any multiscale image do.
    """
    full, stated = (_affine(pyramid, n, len(shape)) for n in (0, level))
    if not level or (stated[:, -1] != full[:, -1]).any():
        return stated
    if (stated == full).all():
        return full @ to_finest_level(finest, shape)
    stated[:-1, -1] += np.diag(stated - full)[:-1] / 2
    return stated


def _from_their_image(
    labels: Any, pyramid: dict[str, Any], spatial: list[int]
) -> tuple[Array | None, str]:
    """What labels take from the image that holds them.

    That is its geometry, if theirs was left at the default; and its unit, if they then have its
    voxel size.
    """
    folder = Path(labels.store.root, labels.path)
    if folder.parent.name != "labels" or not any(
        (folder.parents[1] / name).exists() for name in (".zattrs", "zarr.json")
    ):
        return None, ""
    finest = labels[pyramid["datasets"][0]["path"]]
    own = np.diag(_affine(pyramid, 0, finest.ndim))[spatial]
    d = len(spatial)
    image = zarr.open(str(folder.parents[1]), mode="r")
    for theirs in _ome(image).get("multiscales", ())[:1]:
        last_axis = theirs.get("axes", "x")[-1]
        unit = last_axis.get("unit", "") if isinstance(last_axis, dict) else ""
        for level, dataset in enumerate(theirs["datasets"]):
            voxels = image[dataset["path"]]
            if voxels.shape[-d:] == finest.shape[-d:]:
                step = np.eye(finest.ndim + 1)
                last = slice(-d - 1, None)
                step[last, last] = _affine(theirs, level, voxels.ndim)[last, last]
                if np.allclose(np.diag(step)[spatial], own):
                    return None, unit
                return (step, unit) if (own == 1).all() else (None, "")
    return None, ""


def _parent_note(path: Path) -> tuple[str, ...]:
    inside = any((path.parent / name).exists() for name in (".zgroup", "zarr.json"))
    return (
        "this is one array of a group; any voxel size is in the folder above",
    ) * inside


def _matrix(step: dict[str, Any], ndim: int) -> Array:
    kind = step["type"]
    if kind != "identity" and (
        kind not in ("scale", "translation") or kind not in step
    ):
        raise FileError(f"its {kind} transformation is of a form that is not supported")
    return scale_and_shift(step.get("scale", [1] * ndim), step.get("translation", 0))


def write(
    path: Path,
    shape: tuple[int, ...],
    dtype: Any,
    space: Space,
    fill: Callable[[Any], object],
) -> None:
    """Write version 0.5 with one level. `fill` writes the voxels, chunk by chunk."""
    letters, steps = microscopy_axes(space)
    d = len(space.fit_axes)
    group = zarr.open_group(str(path), mode="w-", zarr_format=3)
    chunks = [
        min(n, size) or 1
        for n, size in zip(
            shape, [1] * (len(shape) - d) + [64, 256, 256][-d:], strict=True
        )
    ]
    fill(
        group.create_array(
            "0", shape=shape, chunks=chunks, dtype=dtype, dimension_names=list(letters)
        )
    )
    axes = [
        {"name": n, "type": {"t": "time", "c": "channel"}.get(n, "space")}
        for n in letters
    ]
    for axis, unit in zip(axes, space.units or (), strict=False):
        if unit not in ("", "pixel"):
            axis["unit"] = units.spelled_out(unit)
    upright = np.allclose(space.matrix[:-1, :-1], np.diag(steps), 0, 1e-6 * steps.max())
    transformations = [
        {"type": "scale", "scale": steps.tolist()},
        {
            "type": "translation",
            "translation": (space.matrix[:-1, -1] * upright).tolist(),
        },
    ]
    datasets = [{"path": "0", "coordinateTransformations": transformations}]
    pyramid = {"axes": axes, "datasets": datasets}
    group.attrs["ome"] = {"version": "0.5", "multiscales": [pyramid], "image-label": {}}
