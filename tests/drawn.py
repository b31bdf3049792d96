"""What the result layers show, read back in world coordinates."""

import numpy as np
from napari.layers import Shapes


def role(layers, name):
    (layer,) = (x for x in layers if x.metadata.get("conicfit", {}).get("role") == name)
    return layer


def to_world(layer, points):
    return np.array([layer.data_to_world(point) for point in points])


def outlines(layer):
    """World points along each shape, or the ends of all vectors as one."""
    if not isinstance(layer, Shapes):
        return [to_world(layer, layer.data[:, 0])]
    t = np.linspace(0, 2 * np.pi, 24)
    found = []
    for data, kind in zip(layer.data, layer.shape_type, strict=True):
        if kind == "ellipse":
            data = (
                data.mean(0)
                + np.c_[np.cos(t), np.sin(t)] @ (data[[1, 3]] - data[0]) / 2
            )
        found.append(to_world(layer, data))
    return found


def slice_ring(center, radii, axis, at, count=8):
    """Points on the section of an unrotated ellipsoid at `at` along `axis`."""
    t = np.linspace(0, 2 * np.pi, count, endpoint=False) + 0.3
    height = (at - center[axis]) / radii[axis]
    unit = np.insert(
        np.c_[np.cos(t), np.sin(t)] * np.sqrt(1 - height**2), axis, height, axis=1
    )
    points = unit * radii + center
    points[:, axis] = at
    return points
