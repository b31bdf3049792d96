"""Fit arrays, with no viewer."""

import numpy as np

import napari_conicfit as cf

# Points on three quarters of an ellipse, with noise and 20 strays.
rng = np.random.default_rng(0)
t = rng.uniform(0, 1.5 * np.pi, 100)
points = np.c_[30 * np.cos(t), 12 * np.sin(t)] + rng.normal(0, 0.2, (100, 2))
points = np.vstack([points, rng.uniform(-30, 30, (20, 2))])

fit = cf.fit_ellipse(points, robust=True)
print(fit.status, fit.radii, "+-", 1.96 * fit.radii_std, fit.inliers.sum())

# A label that runs off the top of a volume with 2 x 1 x 1 voxels.
z, y, x = np.indices((20, 50, 60))
labels = ((2 * z - 8.3) / 16) ** 2 + ((y - 25.2) / 20) ** 2 + ((x - 30) / 25) ** 2 < 1

table = cf.fit_labels(labels, spacing=(2, 1, 1))
print(table[["status", "radius_0", "radius_1", "radius_2", "volume", "volume_std"]])
painted = cf.paint(table, labels.shape)
