"""Reads a layer on the GUI thread, for a fit in any thread."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from napari.layers import Image, Labels, Layer, Points, Shapes, Surface

from ...core import image as core_image
from ...core.alignment import aligned_to
from ...core.arrays import Array
from ...core.errors import FitError
from ...core.layer_geometry import tag_of
from ...core.layer_id import LayerId
from ...core.space import Space
from ...core.tasks import Monitor
from ...detection.fit_clicks import fit_clicks
from ...detection.seeds import OBJECT_ID, SNAP, read_seeds
from ...labels.pipeline.inputs import check_image
from ...labels.pipeline.job import LabelJob, plan
from ...labels.pipeline.outlines import TEXTS, fit_outlines
from ...labels.pipeline.whole_image import FittedObjects, fit_objects
from ...points.contours import fit_samples
from ...points.sampling import Contour, mesh_pieces
from ...solvers.api.checks import check_unweighted, check_weights
from ...solvers.batch.methods import LABEL_OPTIONS, POINT_OPTIONS
from ...table.members import remember_members
from .intensity_layers import (
    given_layers,
    read_images,
    under_points,
    with_measures,
)
from .layer_state import id_of, state_of
from .revision import Revision, prepare_revision
from .rolling import unrolled
from .tags import GROUP_BY
from .transforms import space_of, unwrap
from .voxels import as_labels, channel_name, image_of, second_image

Work = Callable[[Monitor], pd.DataFrame]
# For each layer that a fit reads, the parts of its revision that matter; see `inputs_of`.
Inputs = dict[LayerId, Hashable]


_OPTIONS = {
    Labels: (*LABEL_OPTIONS, "level"),
    Image: (*LABEL_OPTIONS, "level"),
    Points: (*POINT_OPTIONS, "weights", "group_by", "selected", "image", "calipers"),
    Shapes: (*POINT_OPTIONS, "group_by", "selected", "image", "calipers"),
    Surface: POINT_OPTIONS,
}


class Fitted(NamedTuple):
    """A table, with what it takes to bring it up to date."""

    table: pd.DataFrame
    options: dict[str, Any]
    channels: tuple[Layer, ...]  # whose intensities were measured
    inputs: Inputs | None  # what it came from; None if they were edited during the fit
    objects: FittedObjects | None = (
        None  # of labels, so that only those that change are refitted
    )


# Makes a table, given the fit before it.
Refit = Callable[[Monitor, Fitted | None], tuple[pd.DataFrame, FittedObjects | None]]


class FitRequest(NamedTuple):
    """A layer as it was read for a fit. Any thread can run it."""

    options: dict[str, Any]
    channels: tuple[Layer, ...]
    work: Refit
    read_inputs: Callable[[], Inputs]
    count_edits: Callable[[], int]

    def run(self, monitor: Monitor, earlier: Fitted | None = None) -> Fitted:
        """Fit. Of labels that were fitted `earlier`, only those that have changed are."""
        edits, inputs = self.count_edits(), self.read_inputs()
        table, objects = self.work(monitor, earlier)
        is_whole = edits == self.count_edits()
        return Fitted(
            table, self.options, self.channels, inputs if is_whole else None, objects
        )


def options_for(layer: Layer) -> tuple[str, ...]:
    """The options that `fit_layer` takes for this layer; none if it cannot be fitted."""
    for kind, names in _OPTIONS.items():
        if isinstance(layer, kind):
            return (*names, "method", "fit_axes")
    return ()


def default_group(layer: Layer) -> str | None:
    """The feature that tells the objects of Points or Shapes apart, if they have one."""
    stated = tag_of(layer, GROUP_BY, layer.metadata.get(GROUP_BY))
    names = [OBJECT_ID, stated] if isinstance(layer, Points) else [stated]
    features = layer.features if isinstance(layer, Points | Shapes) else ()
    return next((x for x in names if isinstance(x, str) and x in features), None)


def inputs_of(
    layer: Layer, options: Mapping[str, Any], channels: Sequence[Layer]
) -> Callable[[Mapping[LayerId, Revision]], Inputs]:
    """What picks, from the revisions of some layers, all that a fit of one depends on."""
    source = id_of(layer)
    features: list[Any] = []
    if isinstance(layer, Points | Shapes):
        given = [options.get(name) for name in ("group_by", "weights")]
        features = [*given, default_group(layer), SNAP, *TEXTS]
    # Several channels give their names to columns.
    names = {id_of(x): channel_name(x) for x in channels} if channels[1:] else {}

    def pick(layer_id: LayerId, revision: Revision) -> Hashable:
        used = [x for x in features if isinstance(x, str) and layer_id == source]
        columns = tuple(map(revision.features.get, used))
        return revision.data, revision.place, columns, names.get(layer_id)

    return lambda revisions: {i: pick(i, x) for i, x in revisions.items()}


def prepare_fit(
    layer: Layer,
    options: dict[str, Any],
    channels: Sequence[Layer],
    defaults: Mapping[str, Any],
    inputs: Inputs | None = None,
) -> FitRequest:
    """Read a layer now, with the options of `fit_layer`.

    `channels` are all layers whose intensities are measured. `defaults` are for the options
    that are not given. `inputs` spares reading the revisions, if they are known.
    """
    _check_options(layer, options)
    rest = {**defaults, **options}
    ndim = layer.vertices.shape[1] if isinstance(layer, Surface) else None
    space = space_of(layer, rest.pop("fit_axes", None), ndim)
    if isinstance(layer, Labels | Image):
        work = _labels(layer, space, channels, **rest)
    else:
        work = _vertices(layer, space, channels, **rest)
    layers = [layer, *given_layers(options.get("mask")), *channels]
    states = list(map(state_of, layers))
    pick = inputs_of(layer, options, channels)
    readers = {} if inputs else {id_of(x): prepare_revision(x) for x in layers}
    return FitRequest(
        options,
        tuple(channels),
        work,
        lambda: inputs or pick({i: read() for i, read in readers.items()}),
        lambda: sum(state.edits for state in states),
    )


def _check_options(layer: Layer, options: Mapping[str, Any]) -> None:
    kind = type(layer).__name__
    if not (allowed := options_for(layer)):
        raise FitError(
            f"Only Labels, masks in Image layers, Points, Shapes and Surface layers can be "
            f"fitted, not {kind}."
        )
    if unknown := [name for name in options if name not in allowed]:
        raise TypeError(
            f"A {kind} layer has no option {unknown[0]!r}. It takes {', '.join(allowed)}; "
            "the spacing comes from its own transform."
        )


def prepare_labels(
    layer: Layer,
    space: Space,
    channels: Sequence[Layer],
    level: int = 0,
    **options: Any,
) -> Callable[[], LabelJob]:
    """Read a layer of labels, its `mask` and its `image`. Any thread can make the job."""
    labels = image_of(layer, space).level(level)

    def place(other: Layer, role: str = "image") -> core_image.Image:
        image = second_image(other, layer, role)
        return aligned_to(image, labels, f"{role} {other.name!r}")

    if isinstance(mask := unwrap(options.get("mask")), Layer):
        options["mask"] = place(mask, "mask")
    by_name: dict[str, core_image.Image] = {}
    if images := given_layers(options.get("image")):
        measurable = read_images(images[0], channels, place)
        options["image"] = measurable.image
        if len(channels) > 1:  # `plan` finds the channels of a single layer
            by_name = measurable.channels
    name = layer.name if isinstance(layer, Image) else None

    def job() -> LabelJob:
        checked = labels if name is None else as_labels(labels, name)
        planned = plan(checked, fit_axes=space.fit_axes, **options)
        named = {k: check_image(x, checked) for k, x in by_name.items()}
        return planned._replace(channels=named or planned.channels)

    return job


def _labels(
    layer: Layer, space: Space, channels: Sequence[Layer], **options: Any
) -> Refit:
    make_job = prepare_labels(layer, space, channels, **options)

    def work(
        monitor: Monitor, earlier: Fitted | None
    ) -> tuple[pd.DataFrame, FittedObjects]:
        job = make_job()
        # Dice also depends on the mask elsewhere, which an object's sums do not tell of.
        needs_all = job.quality and options.get("mask") is not None
        reusable = None
        if earlier is not None and Space.of(earlier.table) == space and not needs_all:
            reusable = earlier.objects
        objects = fit_objects(job, monitor, reusable)
        return space.store(objects.table(job)), objects

    return work


def _vertices(
    layer: Layer,
    space: Space,
    channels: Sequence[Layer],
    image: Any = None,
    calipers: bool = False,
    **options: Any,
) -> Refit:
    """The work for Points, Shapes or a Surface."""
    images = given_layers(image)
    if image is not None and not images:
        raise FitError(f"The image for a {type(layer).__name__} layer must be a layer.")
    measurable = under_points(images[0], channels, layer, space) if images else None
    if isinstance(layer, Surface):
        fit = _surface(layer, space, **options)
    else:
        options.setdefault("group_by", default_group(layer))
        fit = (_points if isinstance(layer, Points) else _shapes)(
            layer, space, **options
        )
    return lambda monitor, _: (
        with_measures(fit(monitor), measurable, calipers, monitor.silent()),
        None,
    )


def _surface(layer: Surface, space: Space, **options: Any) -> Work:
    vertices, faces = np.array(layer.vertices, float), np.array(layer.faces, int)
    mesh = unrolled(vertices, faces, layer.metadata)
    return lambda monitor: fit_samples(
        *mesh_pieces(*mesh, space), space, monitor, **options
    )


def _feature(layer: Layer, name: str) -> Array:
    if name not in layer.features:
        known = ", ".join(map(str, layer.features)) or "none"
        raise FitError(f"The layer has no feature {name!r}. It has: {known}.")
    return np.array(layer.features[name])


def _chosen(layer: Layer, selected: bool) -> Array:
    if selected and not layer.selected_data:
        raise FitError(
            f"Nothing is selected in {layer.name!r}. Select something first."
        )
    return np.array(
        sorted(layer.selected_data) if selected else range(len(layer.data)), int
    )


def _points(
    layer: Points,
    space: Space,
    group_by: str | None = None,
    selected: bool = False,
    weights: Any = None,
    **options: Any,
) -> Work:
    chosen = _chosen(layer, selected)
    members = np.zeros(len(layer.data), np.int32)
    points = np.array(layer.data, float)[chosen]
    groups = None if group_by is None else _feature(layer, group_by)[chosen]
    has_snaps = {SNAP, OBJECT_ID} <= set(layer.features)
    seeds = read_seeds(_feature(layer, SNAP)[chosen]) if has_snaps else ()
    weights = _feature(layer, weights) if isinstance(weights, str) else weights
    masses = check_weights(weights, len(members))
    check_unweighted(masses, options.get("method"))

    def work(monitor: Monitor) -> pd.DataFrame:
        chosen_weights = None if masses is None else masses[chosen]
        table, members[chosen] = fit_clicks(
            points, groups, seeds, space, monitor, weights=chosen_weights, **options
        )
        remember_members(table, members)
        return table

    return work


def _shapes(
    layer: Shapes,
    space: Space,
    group_by: str | None = None,
    selected: bool = False,
    **options: Any,
) -> Work:
    chosen = _chosen(layer, selected)
    data = layer.data
    kinds = layer.shape_type
    contours = [Contour.of_shape(np.array(data[i], float), kinds[i]) for i in chosen]
    groups = None if group_by is None else _feature(layer, group_by)[chosen]
    if groups is None and len(space.fit_axes) == 2:
        groups = chosen + 1
    texts = {
        name: [x if isinstance(x, str) else "" for x in _feature(layer, name)[chosen]]
        for name in TEXTS
        if name in layer.features
    }
    return lambda monitor: fit_outlines(
        contours, groups, texts, space, monitor, **options
    )
