"""The public images with their labels. README.md names their sources."""

import json
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.ndimage as ndi
import tifffile

from napari_conicfit.core.image_objects import as_image
from napari_conicfit.core.space import Space
from napari_conicfit.geometry.properties import content

LEAST_VOXELS = 100  # smaller labels are too coarse to serve as the truth
# These sets mix microscopes, so examples are not carried between their images.
MIXED = "fluorescent", "stained"
# A finder is trained without each of these, to show what it does on a new kind of object.
HELD_OUT = (
    ("fluorescent", "fibres", "axons", "cervical", "fruit", "organoids", "cortex"),
    ("stained", "bubbles", "myoblasts", "pebbles", "embryo"),
)


class Pair(NamedTuple):
    """An image, and the labels that people drew on it."""

    image: np.ndarray
    labels: np.ndarray
    spacing: np.ndarray


def label_files(folder, name):
    """The files of one set's labels, in order. Its folder may lie in a subfolder."""
    patterns = f"{name}/*_labels.tif", f"*/{name}/*_labels.tif"
    if not (paths := sorted(x for pattern in patterns for x in folder.glob(pattern))):
        raise FileNotFoundError(
            f"{folder / name} holds no NN_labels.tif. See training/README.md."
        )
    return paths


@cache
def load(folder, name):
    """The pairs of one set. Without a spacing.json, voxels are of size 1."""
    paths = label_files(folder, name)
    spacing_file = paths[0].with_name("spacing.json")
    spacings = json.loads(spacing_file.read_text()) if spacing_file.exists() else {}
    pairs = []
    for path in paths:
        number = path.name.removesuffix("_labels.tif")
        labels = tifffile.imread(path)
        image = tifffile.imread(path.with_name(f"{number}_image.tif"))
        spacing = np.array(spacings.get(number, [1] * labels.ndim), float)
        pairs.append(Pair(image, labels, spacing))
    return pairs


def fold_of(image_number, folds):
    """Neighbouring embryo images are an early and a late stage, so they stay together."""
    return image_number // 2 % folds


def placed(pair):
    """Its image with any channels known, and its space."""
    d = len(pair.spacing)
    return as_image(pair.image).with_channel_axis(d), Space.create(d, pair.spacing)


def whole_objects(labels, least=LEAST_VOXELS):
    """The labels of so many voxels or more that stay off the edge of the image."""
    inner = labels[(slice(1, -1),) * labels.ndim]
    counts = np.bincount(labels.ravel())
    whole = counts == np.bincount(inner.ravel(), minlength=len(counts))
    return np.flatnonzero(whole[1:] & (counts[1:] >= least)) + 1


def fit_for_examples(labels, least=LEAST_VOXELS):
    """The labels that a user would choose from: the whole ones, or else the larger half."""
    if len(whole := whole_objects(labels, least)) >= 4:
        return whole
    counts = np.bincount(labels.ravel())[1:]
    return np.argsort(-counts)[: -(-np.count_nonzero(counts > 12) // 2)] + 1


def typical_radius(labels, spacing):
    """The radius of a disc or ball that is as large as the median object."""
    _, counts = np.unique(labels[labels > 0], return_counts=True)
    unit_ball = {2: np.pi, 3: 4 * np.pi / 3}[labels.ndim]
    return (np.median(counts) * spacing.prod() / unit_ball) ** (1 / labels.ndim)


def true_bodies(labels, wanted, spacing):
    """The ellipsoid with the moments and the size of each of these labels."""
    boxes = ndi.find_objects(labels)
    bodies = []
    for label in wanted:
        box = boxes[label - 1]
        places = (np.argwhere(labels[box] == label) + [s.start for s in box]) * spacing
        values, vectors = np.linalg.eigh(np.cov(places.T) + np.diag(spacing**2 / 12))
        radii = np.sqrt(values)
        radii *= (len(places) * spacing.prod() / content(radii)) ** (1 / len(spacing))
        bodies.append(np.r_[(vectors * radii).T, [places.mean(0)]])
    return np.array(bodies)
