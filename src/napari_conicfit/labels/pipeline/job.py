"""The arguments of `fit_labels`, checked and made ready for the passes over the image."""

from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import is_lazy
from ...core.errors import FitError, choose
from ...core.image import Image
from ...core.space import Space
from ...core.tasks import Monitor
from ...scan.blocks import BlockFunction, Layout
from ...scan.faces import Faces
from ...scan.passes import map_image, scan_image
from ...scan.sums import Sums
from ...solvers.batch.methods import DEFAULT_METHOD, LABEL_METHODS, METHODS, Method
from ...split.separate_all import SplitInput
from ...split.split_image import SPLITS
from ..sums.direct_fits import VoxelGrid
from .inputs import check_image, check_labels, check_mask, with_mask

CONTACTS = ("keep", "ignore")
HOLES = ("keep", "fill")

R = TypeVar("R")


class LabelJob(NamedTuple):
    """A label image and the options of `fit_labels`, checked."""

    labels: Any
    space: Space
    layout: Layout
    grid: VoxelGrid
    method: Method
    fill: bool
    quality: bool
    split: str
    min_size: float
    image: Image | None
    channels: dict[str, Image]  # that get a column each, by name
    calipers: bool
    names: dict[tuple[int, int], str]  # of segments; see `Image`

    @property
    def source(self) -> SplitInput:
        """What a split needs of it."""
        return SplitInput(
            self.labels, self.layout, self.grid.linear, self.image, self.fill
        )

    def scan(self, monitor: Monitor) -> Sums:
        """The sums of all objects."""
        return scan_image(self.labels, self.layout, self.grid.faces, monitor)

    def map(
        self, function: BlockFunction[R], monitor: Monitor, wanted: Any = None
    ) -> list[R]:
        """`function` of each block."""
        return map_image(function, self.labels, self.layout, monitor, wanted)


def plan(
    labels: Any,
    spacing: ArrayLike | None = None,
    affine: ArrayLike | None = None,
    fit_axes: Sequence[int] | None = None,
    method: str = DEFAULT_METHOD,
    *,
    mask: Any = None,
    contacts: str = "keep",
    holes: str = "keep",
    quality: bool = False,
    split: str = "none",
    min_size: float = 0,
    image: Any = None,
    calipers: bool = False,
) -> LabelJob:
    """Check the arguments of `fit_labels`."""
    choose(method, LABEL_METHODS, "method for labels")
    choose(contacts, CONTACTS, "contacts")
    choose(holes, HOLES, "holes")
    choose(split, SPLITS, "split")
    if not (isinstance(min_size, Real) and 0 <= float(min_size) < np.inf):
        raise ValueError(
            f"min_size must be an area or volume of 0 or more, not {min_size!r}."
        )
    given = check_labels(labels)
    space = given.fit_space(spacing, affine, fit_axes)
    if len(space.fit_axes) > 3:
        raise FitError(f"Labels are fitted over 2 or 3 axes, not fit_axes={fit_axes}.")
    voxels = (
        given.data if mask is None else with_mask(given.data, check_mask(mask, given))
    )
    traits = METHODS[method].traits
    if is_lazy(voxels) and (
        holes == "fill" or not (traits.from_sums or traits.bounding)
    ):
        option = "holes='fill'" if holes == "fill" else f"Method {method!r}"
        raise FitError(
            f"{option} needs whole objects, so it cannot work on a chunked array. Load "
            "the array, or a part or coarser level of it, with numpy.asarray."
        )
    layout = Layout.of(voxels, space.fit_axes, given.file_axes)
    linear = space.linear[:, [space.fit_axes.index(axis) for axis in layout.axes]]
    faces = Faces(np.linalg.norm(linear, axis=0), contacts == "keep", layout.size)
    intensities = None if image is None else check_image(image, given)
    return LabelJob(
        labels=voxels,
        space=space,
        layout=layout,
        grid=VoxelGrid(linear, faces),
        method=METHODS[method],
        fill=holes == "fill",
        quality=bool(quality),
        split=split,
        min_size=float(min_size),
        image=intensities,
        channels={} if intensities is None else intensities.by_channel(),
        calipers=bool(calipers),
        names=given.names,
    )
