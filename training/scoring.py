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


def matches(truth, result):
    """The objects that match at an IoU over a half, the true objects, and those found."""
    truth, result = (np.asarray(x).astype(np.int64).ravel() for x in (truth, result))
    true_sizes, sizes = np.bincount(truth), np.bincount(result)
    both = (truth > 0) & (result > 0)
    pairs, shared = np.unique(
        truth[both] * len(sizes) + result[both], return_counts=True
    )
    union = true_sizes[pairs // len(sizes)] + sizes[pairs % len(sizes)] - shared
    return [
        np.count_nonzero(x) for x in (2 * shared > union, true_sizes[1:], sizes[1:])
    ]
