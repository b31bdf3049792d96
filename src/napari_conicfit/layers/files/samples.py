"""Sample data for napari's menu. None of it needs a download."""

from typing import Any

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from .image_layers import LayerData


def coins() -> list[LayerData]:
    """The photograph of coins that ships with scikit-image, segmented by watershed.

    It is cropped so that some coins run off the edge.
    """
    from skimage import data, filters, segmentation

    image = data.coins()
    markers = np.select([image < 30, image > 150], [1, 2])
    mask = ndimage.binary_fill_holes(
        segmentation.watershed(filters.sobel(image), markers) == 2
    )
    labels = ndimage.label(ndimage.binary_opening(mask, iterations=4))[0]
    crop = np.s_[:, 32:]
    return [
        (image[crop], {"name": "coins"}, "image"),
        (labels[crop], {"name": "coin labels", "opacity": 0.35}, "labels"),
    ]


def nuclei() -> list[LayerData]:
    """A generated volume of nuclei in 0.75 x 0.25 x 0.25 µm voxels; some touch or are cut."""
    rng = np.random.default_rng(4)
    spacing = np.array([0.75, 0.25, 0.25])
    shape = (32, 220, 260)
    world = np.moveaxis(np.indices(shape, np.float32), 0, -1) * spacing.astype(
        np.float32
    )
    centers: list[Any] = []
    while len(centers) < 48:
        center = rng.uniform((4, 0, 0), np.subtract(shape * spacing, (4, 0, 0)))
        if all(np.linalg.norm(center - other) > 8 for other in centers):
            centers.append(center)
    labels = np.zeros(shape, np.uint16)
    depth = np.ones(shape)
    for label, center in enumerate(centers, start=1):
        radii = rng.uniform((5, 4, 3.2), (6.5, 5, 4.2))
        axes = Rotation.from_quat(rng.normal(size=4)).as_matrix() / radii
        low = ((center - 7) / spacing).clip(0)
        high = (center + 7) / spacing
        box = tuple(slice(int(a), int(b)) for a, b in zip(low, high, strict=True))
        level = (((world[box] - center) @ axes) ** 2).sum(-1)
        labels[box][level < depth[box]] = label
        depth[box] = np.minimum(depth[box], level)
    glow = ndimage.gaussian_filter((labels > 0) * (1.2 - 0.5 * depth), 0.25 / spacing)
    image = rng.poisson(8 + 60 * glow).astype(np.uint8)
    grid = {"scale": spacing, "units": ("µm",) * 3, "axis_labels": ("z", "y", "x")}
    return [
        (image, {"name": "nuclei", **grid}, "image"),
        (labels, {"name": "nucleus labels", "opacity": 0.35, **grid}, "labels"),
    ]


def cloud() -> list[LayerData]:
    """Noisy points on three quarters of an ellipsoid with radii 40, 25 and 15, and strays."""
    rng = np.random.default_rng(1)
    unit = rng.normal(size=(800, 3))
    unit /= np.linalg.norm(unit, axis=1, keepdims=True)
    points = unit[unit[:, 0] < 0.5] * (40, 25, 15)
    points = Rotation.from_euler("xyz", (20, 60, 30), degrees=True).apply(points)
    points = np.vstack(
        [points + rng.normal(0, 0.4, points.shape), rng.uniform(-40, 40, (40, 3))]
    )
    return [(points + 50, {"name": "cloud", "size": 1.5, "border_width": 0}, "points")]
