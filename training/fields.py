"""Generated fields for the network that finds objects: all sizes, looks and faults."""

import numpy as np
import scipy.ndimage as ndi
from PIL import Image, ImageDraw

from .data import Pair
from .looks import random_look
from .scenes import smooth_noise

EXTENT = 20  # typical radii


def wide_noise(shape, scale, rng):
    """`smooth_noise`, made on a coarser grid."""
    step = max(scale / 1.5, 1)
    coarse = smooth_noise((np.array(shape) / step).astype(int) + 3, scale / step, rng)
    return ndi.affine_transform(coarse, [1 / step] * 2, 0, tuple(shape), order=1)


def placed_objects(shape, radius, rng):
    """The centre and the size of each, sparse or packed, and perhaps in colonies."""
    spread = rng.choice([0.08, 0.15, 0.25, 0.4, 0.7], p=[0.15, 0.3, 0.25, 0.15, 0.15])
    attempts = int(np.exp(rng.uniform(np.log(15), np.log(900))))
    sizes = radius * np.exp(rng.normal(-(spread**2), spread, attempts)).clip(0.18, 5.5)
    if is_mixed := rng.random() < 0.17:  # many small ones, and a few of any size
        sizes = radius * (0.22 * rng.random(attempts) ** -rng.uniform(0.7, 1.3)).clip(
            0, 5
        )
    sizes = np.sort(sizes)[::-1] if rng.random() < 0.15 + 0.3 * is_mixed else sizes
    centers = rng.uniform(-0.03, 1.03, (attempts, 2)) * shape
    if rng.random() < 0.3:
        colonies = centers[rng.integers(rng.integers(2, 8), size=attempts)]
        centers = colonies + rng.normal(0, 2.2 * radius, centers.shape)
    gap = rng.uniform(0.72, 1.15)
    placed = np.empty((0, 3))
    for center, size in zip(centers, sizes.clip(1.5), strict=True):
        apart = np.linalg.norm(placed[:, :2] - center, axis=1)
        if (apart > gap * (placed[:, 2] + size)).all():
            placed = np.r_[placed, [[*center, size]]]
    return placed


def draw_objects(shape, radius, channels, rng):
    """An image with no blur or noise, the labels, and a height for each pixel."""
    wanted, other = random_look(channels, rng), random_look(channels, rng)
    others = rng.choice([0, 0, 0, 0.2, 0.5])
    other_size = rng.choice([0.3, 0.5, 1.0]) if channels > 1 else 0.25
    elongation = rng.choice([0.05, 0.15, 0.25, 0.4])
    gain_spread, tints = rng.uniform(0, 0.5), rng.choice([0, 0, 0.1, 0.5])
    corners = rng.choice([2, 2, 2, 1.5, 3])  # the exponent of a superellipse
    lumps = rng.choice([0, 0.03, 0.06, 0.12]) * wide_noise(shape, 0.45 * radius, rng)
    grain = smooth_noise(shape, rng.uniform(0.05, 0.25) * radius, rng)
    seam, halo = rng.choice([0, 0, 0.3, 0.7]), rng.choice([0, 0, 0, 0, 0.3, -0.4, -0.9])
    halo_width = rng.choice([0.2, 0.4, 1.5])  # the widest is a cell round its nucleus
    is_varied = rng.random() < 0.14  # as things in a photograph, each of its own colour
    labels, depth = np.zeros(shape, np.uint16), np.full(shape, 9.0)
    image = np.zeros((*shape, channels))
    for number, (*center, size) in enumerate(placed_objects(shape, radius, rng), 1):
        is_other = rng.random() < others
        look, stretch = other if is_other else wanted, rng.normal(0, elongation)
        radii = size * (other_size if is_other else 1) * np.exp([stretch, -stretch])
        reach = 1.3 * radii.max()
        low = np.clip(np.subtract(center, reach), 0, shape).astype(int)
        high = np.clip(np.add(center, reach + 2), 0, shape).astype(int)
        box, turn = tuple(map(slice, low, high)), rng.uniform(0, np.pi)
        rotation = [[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]]
        units = (np.moveaxis(np.mgrid[box], 0, -1) - center) @ rotation / radii
        level = (np.abs(units) ** corners).sum(-1) ** (1 / corners) * (1 + lumps[box])
        inside = level < np.minimum(depth[box], 1)
        values = np.transpose(
            [np.interp(level[inside], look.radii, x) for x in look.levels.T]
        )
        if look.core is not None:
            in_core = np.linalg.norm(units[inside] - rng.normal(0, 0.2, 2), axis=1)
            values += (in_core < rng.uniform(0.2, 0.6))[:, None] * look.core
        values += look.texture * grain[box][inside][:, None]
        tint = 1 + rng.normal(0, tints, channels) * (channels > 1)
        if is_varied:
            values = 0.25 * values + rng.normal(0, 0.7) + rng.normal(0, 0.2, channels)
        image[box][inside] = values * tint * np.exp(rng.normal(0, gain_spread))
        depth[box][inside] = level[inside]
        labels[box][inside] = 0 if is_other else number
    contacts = ndi.maximum_filter(labels, 2) != labels
    image *= (1 - seam * contacts)[..., None]
    is_object = depth < 1
    if is_varied:
        shadow = ndi.shift(1.0 * is_object, rng.normal(0, 0.15 * radius, 2), order=0)
        shadow = ndi.gaussian_filter(shadow, rng.uniform(0.08, 0.25) * radius)
        sand = rng.uniform(0, 0.3) * smooth_noise(shape, 0.08 * radius, rng)
        image += ((sand - rng.uniform(0, 1.5) * shadow) * ~is_object)[..., None]
        image -= (rng.uniform(0, 0.7) * is_object * depth**4)[..., None]
    elif halo:
        glow = ndi.gaussian_filter(1.0 * (labels > 0), halo_width * radius)
        glow = glow > 0.4 * glow.max() if halo_width > 1 else 2 * glow
        image += (halo * glow * ~is_object)[..., None] * rng.normal(1, 0.4, channels)
    return image, labels, np.sqrt((1 - depth**2).clip(0))


def clutter(shape, radius, rng):
    """Dust, fibres and text, none of which is an object."""
    canvas = Image.new("F", (int(shape[1]), int(shape[0])))
    draw = ImageDraw.Draw(canvas)
    for _ in range(rng.choice([0, 0, 3, 25])):
        x, y = rng.random(2) * shape[::-1]
        corners = (x, y) + rng.normal(0, rng.choice([0.6, 0.25 * radius]), (5, 2))
        draw.polygon(corners.ravel().tolist(), rng.normal(0, 2))
    for _ in range(rng.choice([0, 0, 0, 2, 8])):
        path = rng.random(2) * shape[::-1] + rng.normal(0, 2 * radius, (5, 2)).cumsum(0)
        width = int(1 + rng.random() * radius / 2)
        draw.line(path.ravel().tolist(), rng.normal(0, 1), width, "curve")
    if rng.random() < 0.15:
        text = "".join(rng.choice(list("0123456789 um:OoDQ8"), 8))
        size = float(rng.uniform(1.2, 3) * radius)
        draw.text(
            (rng.random(2) * shape[::-1] * 0.7).tolist(), text, 2.0, font_size=size
        )
    return np.asarray(canvas)


def field(rng):
    """One image and its labels."""
    radius = np.exp(rng.uniform(np.log(3.5), np.log(12)))
    shape = np.full(2, int(EXTENT * radius))
    channels = rng.choice([1, 1, 3])
    image, labels, height = draw_objects(shape, radius, channels, rng)
    if rng.random() < 0.2:  # light from one side, or differential interference contrast
        relief = height if rng.random() < 0.6 else 1.0 * (height > 0)
        slope = np.tensordot(
            rng.normal(size=2), np.gradient(ndi.gaussian_filter(relief, 1)), 1
        )
        image = (
            rng.choice([0, 0.2, 1]) * image
            + (slope / (3 * slope.std() + 1e-9))[..., None]
        )
    ground = wide_noise(shape, rng.uniform(0.1, 0.7) * radius, rng) * (height == 0)
    image += (rng.choice([0, 0, 0.05, 0.12, 0.25]) * ground)[..., None]
    image += clutter(shape, radius, rng)[..., None] * rng.normal(1, 0.3, channels)
    light = wide_noise(shape, 4 * radius, rng)[..., None]
    image = (
        image * np.exp(rng.choice([0, 0.15, 0.4]) * light)
        + rng.choice([0, 0.1, 0.3]) * light
    )
    blur = rng.uniform(0.4, max(0.17 * radius, 0.7))
    image = ndi.gaussian_filter(image, [blur, blur, 0])
    noise = rng.normal(size=image.shape) * np.sqrt(
        1 + rng.choice([0, 2]) * np.abs(image)
    )
    image += rng.choice([0.01, 0.03, 0.06, 0.12, 0.25, 0.4]) * noise
    return Pair(image.astype("f4").squeeze(), labels, np.ones(2))
