"""What the network that finds objects is trained on: its inputs and the truth, for a task.

A task is a part of an image, with a few examples from that image or from another of its set.
"""

from typing import NamedTuple

import numpy as np
import scipy.ndimage as ndi

from napari_conicfit.core.errors import FitError
from napari_conicfit.detection.bodies import mean_radius
from napari_conicfit.detection.learned import network_inputs as inputs
from napari_conicfit.detection.learned.channels import ChannelTransform
from napari_conicfit.detection.learned.crops import Outlines, crops_of
from napari_conicfit.detection.learned.network_starts import COARSER, RAYS
from napari_conicfit.detection.learned.regions import region_round

from . import data, fields
from .data import Pair, placed

# The number of tasks. Those of a volume are slices.
TASKS = {
    "fluorescent": 300, "stained": 300, "fibres": 160, "axons": 100, "bubbles": 200,
    "cervical": 140, "myoblasts": 100, "pebbles": 240, "fruit": 120, "yeast": 60, "ct": 40,
    "embryo": 100, "organoids": 80, "cortex": 60, "generated": 2600,
}  # fmt: skip
REACH = 10  # radii, from the middle of a task to its sides
LONGEST_RAY = 60  # pixels
SHARE_COARSER = 0.13
SHARE_CARRIED = 0.25


class Sample(NamedTuple):
    """All but `on_pixels` and `summary` are on the network's blocks."""

    name: str
    on_pixels: np.ndarray
    on_blocks: np.ndarray
    summary: np.ndarray
    centredness: (
        np.ndarray
    )  # the distance to the edge, as a share of its object's largest
    log_rays: np.ndarray  # (rays, y, x), in pixels


def drawn_pair(name, folder, rng):
    if name == "generated":
        return fields.field(rng)
    pairs = data.load(folder, name)
    image, labels, spacing = pairs[rng.integers(len(pairs))]
    if labels.ndim == 3:
        areas = np.count_nonzero(labels, (1, 2)) ** 2.0
        z = rng.choice(len(labels), p=areas / areas.sum())
        return Pair(image[z], labels[z], spacing[1:])
    return Pair(image, labels, spacing)


def spoiler(rng):
    """What makes other images of real ones: more blur, noise, and another gamma or colour."""
    blur, noise = rng.choice([0, 0, 0.7, 1.3]), rng.choice([0, 0, 0.1, 0.3])
    gamma, is_grey = np.exp(rng.normal(0, 0.25)), rng.random() < 0.25

    def spoil(image):
        image = image.astype("f4")
        image = image.mean(-1) if is_grey and image.ndim == 3 else image
        image = ndi.gaussian_filter((image - image.min()) ** gamma, blur, axes=(0, 1))
        return image + noise * image.std() * rng.standard_normal(image.shape, "f4")

    return spoil


def examples_in(pair, rng):
    """The crops of a few of the larger objects, as a user would choose them."""
    whole = data.fit_for_examples(pair.labels, rng.choice([30, 100, 100]))
    chosen = rng.permutation(whole)[: rng.choice([2, 3, 3, 3, 4, 6])]
    if not len(chosen):
        raise FitError("There is no object.")
    bodies = data.true_bodies(pair.labels, chosen, pair.spacing)
    outlines = Outlines(bodies[:, -1] / pair.spacing, bodies[:, :-1], chosen > 0)
    return list(crops_of(*placed(pair), outlines))


def truth_on(grid, pair):
    """The centredness and the log ray lengths at the centre of each block."""

    def label_at(pixels):
        voxels = (grid.places(pixels) / pair.spacing + 0.5).astype("f4")
        is_inside = ((voxels >= 0) & (voxels < pair.labels.shape)).all(-1)
        voxels = voxels.astype(int).clip(0, np.array(pair.labels.shape) - 1)
        return pair.labels[voxels[..., 0], voxels[..., 1]] * is_inside

    centers = grid.block_centers()
    # The labels on a grid that is twice as fine as the pixels, with a rim of background.
    fine = (
        np.moveaxis(np.indices(2 * np.array(grid.known.shape), "f4"), 0, -1) / 2 - 0.25
    )
    labels = np.pad(
        label_at(fine) * grid.known.repeat(2, 0).repeat(2, 1).astype(bool), 1
    )
    flat, width = labels.ravel(), labels.shape[1]
    starts = 2 * centers + 1.999
    own = labels[starts[..., 0].astype(int), starts[..., 1].astype(int)]
    rays = np.ones((len(RAYS), *own.shape), "f4")
    for lengths, direction in zip(rays, RAYS, strict=True):
        going = np.argwhere(own)
        at, wanted = starts[own > 0], own[own > 0]
        for step in range(1, 2 * LONGEST_RAY + 1):
            y, x = (at + step * direction).astype(int).T
            goes_on = (flat[y * width + x] == wanted) & (step < 2 * LONGEST_RAY)
            lengths[*going[~goes_on].T] = (step - 0.5) / 2
            going, at, wanted = going[goes_on], at[goes_on], wanted[goes_on]
            if not len(going):
                break
    depth = rays.min(0) * (own > 0)
    deepest = np.full(own.max() + 1, 1e-6, "f4")
    np.maximum.at(deepest, own, depth)
    return depth / deepest[own], np.log(rays.clip(0.5))


def sample(task, folder):
    """The sample of a set's name and a number; None if its examples teach nothing."""
    name, number = task
    rng = np.random.default_rng([number, sum(name.encode())])
    teacher = pair = drawn_pair(name, folder, rng)
    if name != "generated":
        if name not in data.MIXED and rng.random() < SHARE_CARRIED:
            pair = drawn_pair(name, folder, rng)
        spoil = spoiler(rng)
        teacher, pair = (x._replace(image=spoil(x.image)) for x in (teacher, pair))
    try:
        crops = examples_in(teacher, rng)
        radius = float(np.exp(np.log([mean_radius(x.body) for x in crops]).mean()))
        channels = ChannelTransform.fit(crops, [radius] * len(crops))
    except FitError:
        return None
    lesson = inputs.Lesson.of(
        [(channels.of(x.region, radius), x.body, radius) for x in crops]
    )
    is_coarser = rng.random() < SHARE_COARSER
    searched = radius * COARSER**is_coarser
    reach, shape = REACH * searched / pair.spacing, np.array(pair.labels.shape)
    middle = (rng.random(2) * shape).clip(
        np.minimum(reach, shape / 2), np.maximum(shape - reach, shape / 2)
    )
    image, space = placed(pair)
    region = region_round(image, space, middle, REACH * searched, searched)
    grid = inputs.on_grid(channels.of(region, searched), searched)
    planes = (
        *lesson.planes(grid),
        np.r_[lesson.summary, is_coarser],
        *truth_on(grid, pair),
    )
    return Sample(name, *(x.astype("f2") for x in planes))


def tasks():
    return [(name, number) for name, count in TASKS.items() for number in range(count)]
