"""Images of many objects of one look, with their true labels."""

from typing import NamedTuple

import numpy as np
import scipy.ndimage as ndi
from shapes import rotation

import napari_conicfit as cf

# Intensities from the share of the radius, and from noise that is as large as the image.
LOOKS = {
    "bright": lambda depth, _: 1.0 * (depth < 1),
    "dark": lambda depth, _: 1 - 0.6 * (depth < 1),
    "sheath": lambda depth, _: 0.3 + 0.7 * (depth < 1) - (depth < 0.65),
    "nucleated": lambda depth, _: 0.4 * (depth < 1) + 0.8 * (depth < 0.5),
    "outline": lambda depth, _: 1 - 0.7 * ((depth < 1) & (depth > 0.82)),
    "texture": lambda depth, grain: 0.5 * grain * (depth < 1),
    "hue": lambda depth, _: np.where(
        depth[..., None] < 1, (0.7, 0.3, 0.4), (0.3, 0.7, 0.4)
    ),
}


class Field(NamedTuple):
    image: np.ndarray
    labels: np.ndarray
    centers: np.ndarray
    radii: np.ndarray
    spacing: np.ndarray
    depth: np.ndarray

    def fits(self, count=3, labels=None):
        """The first objects that are whole, as a user would outline them."""
        table = cf.fit_labels(self.labels if labels is None else labels, self.spacing)
        return table[table.coverage == 1][:count]

    def examples(self, count=3):
        return cf.Examples(self.image, self.fits(count))

    def nearest(self, table):
        """For each true object, the row that is nearest, and how far in its radii."""
        found = table.filter(regex=r"^center_\d$").to_numpy()
        gaps = np.linalg.norm(self.centers[:, None] - found, axis=2)
        return gaps.argmin(1), gaps.min(1) / self.radii.mean(1)

    def f1(self, table):
        """Of those found within a third of a radius, and within a fifth of their size."""
        if not len(table):
            return 0.0
        rows, gaps = self.nearest(table)
        found = table.filter(regex=r"^radius_\d$").to_numpy()[rows]
        sized = np.abs(np.log(found / self.radii).mean(1)) < 0.2
        return 2 * ((gaps < 1 / 3) & sized).sum() / (len(table) + len(self.radii))


def field(
    look="bright",
    shape=(180, 200),
    spacing=1.0,
    seed=0,
    radius=11,
    spread=0.12,
    gap=1.15,
):
    """Ellipsoids that are `gap` times their radii apart, of which some cross the edge."""
    rng = np.random.default_rng(seed)
    d = len(shape)
    spacing = np.broadcast_to(spacing, d) + 0.0
    world = np.moveaxis(np.indices(shape), 0, -1) * spacing
    depth, labels = np.full(shape, 9.0), np.zeros(shape, int)
    centers, radii = np.empty((0, d)), np.empty((0, d))
    for _ in range(int(np.prod(shape * spacing) / radius**d / 2)):
        own = np.sort(
            radius * np.exp(rng.normal(0, spread) + rng.uniform(-0.15, 0.15, d))
        )[::-1]
        center = rng.uniform(0.4 * radius, shape * spacing - 0.4 * radius)
        if (
            np.linalg.norm(centers - center, axis=1) > gap * (radii[:, 0] + own[0])
        ).all():
            centers, radii = np.r_[centers, [center]], np.r_[radii, [own]]
            level = np.linalg.norm((world - center) @ rotation(d, rng).T / own, axis=-1)
            labels[level < np.minimum(depth, 1)] = len(centers)
            depth = np.minimum(depth, level)
    image = LOOKS[look](depth, rng.normal(size=shape))
    image = ndi.gaussian_filter(image, 0.8, axes=range(d))
    image += rng.normal(0, 0.03, image.shape)
    return Field(image.astype("f4"), labels, centers, radii, spacing, depth)
