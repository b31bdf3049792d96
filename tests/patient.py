"""A drawn CT with lesions of known sizes, as NIfTI files."""

import nibabel
import numpy as np
import scipy.ndimage as ndi
from shapes import solid

SHAPE = 90, 80, 40
AFFINE = np.array([(2.0, 0, 0, -89), (0, 2, 0, -79), (0, 0, 3, -58), (0, 0, 0, 1)])
# In RAS and mm: the centre and the radii. The first lies in the patient's right.
LESIONS = [
    ((41.0, 11.0, 2.0), (24, 18, 15)),
    ((-35.0, 25.0, -20.0), (12, 12, 12)),
    ((-20.0, -35.0, 22.0), (10, 9, 9)),
    ((20.0, -40.0, -25.0), (8, 8, 8)),
]


def volume_of(radii):
    return 4 / 3 * np.pi * np.prod(radii)


def labels_of(lesions=LESIONS):
    masks = (solid(SHAPE, *lesion, np.eye(3), AFFINE) for lesion in lesions)
    return sum(label * mask for label, mask in enumerate(masks, 1)).astype(np.uint8)


def ct_of(labels, seed=0):
    """In HU: lesions in a body with a spine, in air."""
    body = solid(SHAPE, (0, 0, 0), (84, 66, 70), np.eye(3), AFFINE)
    spine = solid(SHAPE, (0, -52, 10), (9, 8, 35), np.eye(3), AFFINE)
    clean = np.select([labels > 0, spine, body], [120.0, 600, 20], -1000)
    noise = np.random.default_rng(seed).normal(0, 10, SHAPE)
    return (ndi.gaussian_filter(clean, 0.5) + noise).astype(np.int16)


def save(voxels, path, motion=None):
    """`motion` is a 4 x 4 matrix that moves the patient in the scanner."""
    path.parent.mkdir(exist_ok=True, parents=True)
    affine = AFFINE if motion is None else motion @ AFFINE
    nibabel.save(nibabel.Nifti1Image(voxels, affine), path)
    return path
