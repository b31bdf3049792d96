"""Measures of agreement between a result and the true labels."""

import numpy as np

MATCH_IOU = 0.7  # over a half, so that an object has at most one match


def dice(mask, truth):
    """Twice the shared voxels, over the voxels of both."""
    return 2 * (mask & truth).sum() / (mask.sum() + truth.sum())


def split_f1(truths, results):
    """The F1 of the objects into which the true foregrounds were split, over all images."""
    matches = 0
    objects = 0
    for truth, result in zip(truths, results, strict=True):
        true_ids = truth[truth > 0]
        split_ids = np.asarray(result)[truth > 0]
        (true, split), shared = np.unique(
            [true_ids, split_ids], axis=1, return_counts=True
        )
        union = np.bincount(true_ids)[true] + np.bincount(split_ids)[split] - shared
        matches += np.count_nonzero((shared > MATCH_IOU * union) & (split > 0))
        objects += len(set(true)) + len(set(split))
    return 2 * matches / objects
