"""Image files as Image or Labels layers, placed so that they agree with those on view."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer
from scipy.optimize import linear_sum_assignment

from ...core import image as core_image
from ...core.anatomical import TO_RAS, flips
from ...core.arrays import Array, is_lazy
from ...core.contrast_limits import ct_window
from ...core.files import ColourError, reading
from ...core.layer_geometry import frame_of, layer_affine, levels_of
from ...core.looks_like_labels import sample_rows, why_no_mask
from ...core.placed import Placed
from ...core.units import unit_name
from ...io.api import image_formats, images
from ...io.base.header_geometry import make_space
from ...io.base.sources import LabelImage, PointTable
from ...scan.runs import as_integers
from ...study.cases.case_files import MOST_LOADED
from ...study.project.fingerprints import byte_count
from ..adapters.layer_state import file_of, state_of
from ..adapters.name_matching import contradict, likeness
from ..adapters.tags import is_result
from ..adapters.transforms import is_placed
from ..adapters.voxel_sizes import VoxelSize
from ..workspace.scans import path_or_name
from ..workspace.workspace import Workspace

OUR_READER = "napari-conicfit"
LayerData = tuple[Any, dict[str, Any], str]
S = TypeVar("S", bound=Placed)
# The share of voxels at each end that the first contrast lets saturate.
SATURATED = 0.002
# If more than this share of a scan is above its lowest value, that is no background.
MOSTLY_SIGNAL = 0.9


def read_all(path: str) -> list[tuple[str, LabelImage]]:
    """Each image of a file, and any label images that those hold, each with its path."""
    found = [x for each in image_formats.image_paths(path) for x in _with_labels(each)]
    size = sum(byte_count(image.data) for _, image in found)
    if image_formats.ending(path) in image_formats.MICROSCOPES and size <= MOST_LOADED:
        # Results follow the edits of an array in memory, and it is quicker to look through.
        return [(own, replace(x, data=np.asarray(x.data))) for own, x in found]
    return found


def _with_labels(path: str) -> list[tuple[str, LabelImage]]:
    image, key = images.read_image(path), image_formats.ending(path)
    if image.colour and not (
        image.has_geometry or key in (".dcm", *image_formats.MICROSCOPES)
    ):
        raise ColourError(f"{path}: it is a colour image with no voxel size")
    if key != ".zarr":
        return [(path, image)]
    from ...io.formats import ngff

    with reading(path, "zarr") as folder:
        inner = list(map(str, ngff.label_paths(folder)))
    return [(path, image), *((x, images.read_labels(x)) for x in inner)]


def voxels_and_style(
    path: str, image: core_image.Image, are_labels: bool | None = None
) -> LayerData:
    """The data of a layer, the keywords that suit it, and its kind, unless that is known."""
    levels = [image.data, *image.coarser]
    many = bool(image.coarser)
    is_acquired = image_formats.ending(path) in image_formats.MICROSCOPES
    with reading(image_formats.split_dataset(path)[0], "an image"):
        rows = sample_rows(levels[-1])
        if are_labels is None:
            are_labels = not image.rgb and bool(
                image.names or not (is_acquired or why_no_mask(rows))
            )
        if image.rgb:
            kind = "image"
            style: dict[str, Any] = {"rgb": True}
        elif are_labels:
            kind = "labels"
            style = {}
            if image.data.dtype.kind == "f" or not image.data.dtype.isnative:
                levels = list(map(_as_integers, levels))
        else:
            kind = "image"
            limits = image.window or ct_window(rows) or _contrast(rows)
            style = {"contrast_limits": limits, "rgb": False}
            levels = [x if x.dtype.isnative else _native(x) for x in levels]
    return levels if many else levels[0], style | {"multiscale": many}, kind


def _as_integers(level: Any) -> Any:
    import dask.array as da

    lazy = is_lazy(level)
    return (
        da.from_array(level, level.chunks).map_blocks(as_integers)
        if lazy
        else as_integers(level)
    )


def _native(level: Any) -> Any:
    import dask.array as da

    level = da.from_array(level, level.chunks) if is_lazy(level) else level
    return level.astype(level.dtype.newbyteorder("="))


def _contrast(rows: Array) -> tuple[float, float] | None:
    """Limits that neither padding, such as a CT's -3024, nor a few hot voxels stretch."""
    values = rows[np.isfinite(rows)].astype(float)
    if not len(values) or not np.ptp(values):
        return None
    inner = values[values > values.min()]
    low, high = np.quantile(inner, (SATURATED, 1 - SATURATED))
    padded = low - values.min() > (high - low) / 10
    if low == high or not (padded or len(inner) > MOSTLY_SIGNAL * len(values)):
        low = values.min()
    return float(low), float(high)


def grids_on_view(viewer: ViewerModel) -> list[Image | Labels]:
    """The user's layers that have voxels, the uppermost first."""
    layers = reversed(viewer.layers) if viewer is not None else ()
    return [x for x in layers if isinstance(x, Image | Labels) and not is_result(x)]


def likeliest_grid(path: str, grids: Sequence[Layer]) -> Layer | None:
    """Of these layers, uppermost first, the one that a file goes with by its name."""
    path = os.path.abspath(path)
    possible = [x for x in grids if not contradict(path_or_name(x), path)]
    return max(possible, key=lambda x: likeness(path_or_name(x), path), default=None)


def series_of(workspace: Workspace, layer: Layer | None) -> str | None:
    """The DICOM images that a layer, or the image under it, was opened from."""
    layers = [] if layer is None else [workspace.scans.image_for(layer), layer]
    for file in (file_of(x) for x in layers if isinstance(x, Image | Labels)):
        if (
            file
            and os.path.exists(file.path)
            and image_formats.is_dicom_scan(file.path)
        ):
            return file.path
    return None


def size_in_file(layer: Layer) -> str:
    """As "0.5 x 0.5 um", if another reader has opened a layer without its file's voxel size."""
    file, state = file_of(layer), state_of(layer)
    is_bare = isinstance(layer, Image | Labels) and not is_placed(layer)
    if not (is_bare and file and file.reader != OUR_READER):
        return ""
    if (
        unit_name(layer.units[-1]) != "pixel"
        or byte_count(levels_of(layer)[0]) > MOST_LOADED
    ):
        return ""
    if size_in_file not in state.kept:
        state.kept[size_in_file] = ""
        with suppress(ValueError, OSError):
            image = images.read_image(file.path)
            is_alike = image.shape == tuple(layer.level_shapes[0][: layer.ndim])
            is_spatial = list(image.space.fit_axes) == VoxelSize.of(layer).axes
            if image.has_geometry and image.unit and is_alike and is_spatial:
                sizes = " x ".join(f"{x:.8g}" for x in image.space.steps)
                state.kept[size_in_file] = f"{sizes} {image.unit}"
    return str(state.kept[size_in_file])


def on_time_of(labels: S, image: Layer) -> S:
    """Labels that have no time step, with that of the image that they were drawn on."""
    matrix, theirs = labels.affine.copy(), layer_affine(image)
    units = list(labels.space.units or [""] * labels.space.ndim)
    for axis in labels.space.other_axes:
        if matrix[axis, axis] == 1 and units[axis] in ("", "pixel"):
            matrix[axis], units[axis] = theirs[axis], unit_name(image.units[axis])
    return replace(
        labels, space=labels.space.named(affine=matrix.tolist(), units=units)
    )


def in_frame_on_view(image: S, viewer: ViewerModel) -> S:
    """The image in the anatomical frame of those on view, as for an LPS mask of an RAS scan."""
    frames = (frame_of(layer) for layer in grids_on_view(viewer))
    frame = next((frame for frame in frames if frame in TO_RAS), image.frame)
    if (
        image.frame not in TO_RAS
        or frame == image.frame
        or len(image.space.fit_axes) != 3
    ):
        return image
    spatial = list(image.space.fit_axes)
    matrix = image.affine.copy()
    names = list(image.axes)
    matrix[spatial] *= flips(frame, image.frame)[:, None]
    for axis, letter in zip(spatial, frame, strict=True):
        names[axis] = letter
    space = image.space.named(affine=matrix.tolist(), axis_labels=names, frame=frame)
    note = f"it is shown in {frame}, like the open layers, and not in its own {image.frame}"
    return replace(image, space=space, notes=(*image.notes, note))


def mesh_on_view(mesh: PointTable, viewer: ViewerModel) -> PointTable:
    """A mesh that names no frame, in that of a patient's scan that is open.

    Such meshes are in LPS as Slicer writes them, or in RAS as it used to.
    """
    scans = [x for x in grids_on_view(viewer) if frame_of(x) in TO_RAS and x.ndim == 3]
    if mesh.frame != "array" or mesh.unit not in ("", "mm") or not scans:
        return mesh
    xyz, scan = mesh.data[:, ::-1], scans[0]

    def share_inside(frame: str) -> float:
        world = xyz * flips(frame, frame_of(scan))
        low, high = scan.extent.world
        return float(((world >= low) & (world <= high)).all(1).mean())

    frame = max(("LPS", "RAS"), key=share_inside)
    if share_inside(frame) < 0.5:  # it is of something else
        return mesh
    note = f"it names no frame, and is taken as {frame} in mm, to lie in {scan.name!r}"
    if frame == "LPS" and share_inside("RAS") >= 0.5:
        note += "; if it is in RAS, it is shown turned by half a circle"
    space = make_space(frame, range(3), np.eye(4), ["mm"] * 3, frame)
    return replace(mesh, data=xyz, space=space, notes=(*mesh.notes, note))


def for_viewing(image: LabelImage) -> LabelImage:
    """The image with space last, and each array axis beside its nearest world axis.

    napari can slice only such an image. Its world coordinates do not change.
    """
    space = image.space
    spatial = np.array(image.space.fit_axes)
    linear = np.abs(space.matrix[np.ix_(spatial, spatial)])
    nearest = linear_sum_assignment(
        linear / np.linalg.norm(linear, axis=0), maximize=True
    )[1]
    world = [*space.other_axes, *spatial]
    array = [*space.other_axes, *spatial[nearest]]
    if array == sorted(array) or is_lazy(image.data):
        return image
    space = space.named(
        affine=space.matrix[np.ix_([*world, -1], [*array, -1])].tolist(),
        fit_axes=list(range(space.ndim))[-len(spatial) :],
        units=space.units and [space.units[i] for i in world],
        axis_labels=[image.axes[i] for i in world],
    )
    data = image.data.transpose(*array, *range(len(array), image.data.ndim))
    file_axes = tuple(np.argsort(array).tolist())
    return replace(image, data=data, space=space, coarser=(), file_axes=file_axes)


def face_slices(viewer: ViewerModel, image: core_image.Image) -> None:
    """Show a picture with x across, and a scan as radiologists do.

    That is in axial slices, anterior up and the patient's right on the left; or in the plane
    of its only slice, head up.
    """
    space = image.space
    is_picture = image.axes[space.fit_axes[0]] == "x" and space.frame == "array"
    if viewer.dims.ndim != space.ndim or not (is_picture or image.frame in TO_RAS):
        return
    thin = [axis for axis in space.fit_axes if image.shape[axis] == 1]
    across, down, *_ = shown = sorted(space.fit_axes, key=thin.__contains__)
    viewer.dims.order = (*space.other_axes, *shown[::-1])
    if not is_picture:
        signs = dict(zip(space.fit_axes, TO_RAS[image.frame], strict=True))
        turn_camera(
            viewer,
            (
                "up" if signs[down] > 0 else "down",
                "left" if signs[across] > 0 else "right",
            ),
        )
    viewer.fit_to_view()


def turn_camera(viewer: ViewerModel, orientation: Sequence[str]) -> None:
    """Turn the 2D axes until the viewer is empty, so that the next image is not mirrored."""
    camera = viewer.scene.camera
    before = camera.orientation2d
    camera.orientation2d = tuple(orientation)

    def put_back(event: Any) -> None:
        if not len(event.source):
            event.source.events.removed.disconnect(put_back)
            camera.orientation2d = before

    # After several turns, the latest is put back first.
    viewer.layers.events.removed.connect(put_back, position="first")
