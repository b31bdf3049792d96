"""Fit the classifier of cuts in `split` to real nuclei and to generated ones."""

from unittest.mock import patch

import numpy as np
from sklearn.linear_model import LogisticRegression

import napari_conicfit as cf
from napari_conicfit.core.image_objects import as_image
from napari_conicfit.core.tasks import Monitor
from napari_conicfit.learning.trees import Trees
from napari_conicfit.scan.blocks import Layout
from napari_conicfit.scan.run_lists import by_owner
from napari_conicfit.split import cut_classifier, separate_all
from napari_conicfit.split.cut_classifier import CutClassifier
from napari_conicfit.split.cut_features import BY_DEPTH, BY_IMAGE, CutFeatures
from napari_conicfit.split.pieces import PieceFinder
from napari_conicfit.split.separate_all import SplitInput, clump_of, typical_objects
from napari_conicfit.split.separate_one import separate
from napari_conicfit.split.split_image import find_pieces

from . import boosting, clumps, data, storing
from .scoring import split_f1

PATH = cut_classifier.PATH
VIEWS = (0.75, 0.4), (1.2, 0.9)  # zooms and angles that add to the real images
SETS = {2: ("fluorescent", "stained"), 3: ("embryo",)}
FOLDS = 4
LINEAR_SHARE = 0.7  # of the logistic fit, with which the trees start
# The real volumes are few and their labels noisy, so the fit undervalues a plain neck.
# This much is added for each of these heights that `drop` is over, and taken off if not.
NECK = {2: 0.0, 3: 0.4}
NECKS = (0.4, 0.55, 0.7, 0.9)
AT = CutFeatures._fields.index


def clumps_in(image, truth, spacing):
    """Each piece of the mask, with the true label of each voxel of its box."""
    layout = Layout.of(truth, range(truth.ndim))
    monitor = Monitor()
    image = as_image(image).with_channel_axis(truth.ndim)
    source = SplitInput(truth > 0, layout, np.diag(spacing), image)
    pieces, all_runs, *_ = find_pieces(source, PieceFinder(layout, True, True), monitor)
    each = by_owner(all_runs, len(pieces.sizes))
    for runs, typical in zip(
        each, typical_objects(source, pieces, monitor), strict=True
    ):
        clump, *_ = clump_of(source, runs, 0, typical, False)
        labels, *_ = clump_of(
            source._replace(image=as_image(truth)), runs, 0, typical, False
        )
        yield clump, np.where(clump.state == 1, labels.image, 0).astype(int).ravel()


def verdict(features, counts, totals):
    """Whether a cut is real, and how much that matters to the F1.

    `counts` are the voxels of each true object on either side of it.
    """
    small, large = sorted(counts, key=sum)
    real = small.argmax() != large.argmax()

    def iou(count):
        return (count / (count.sum() + totals - count + 1e-9)).max()

    def worth(count):
        return np.clip((iou(count) - 0.5) / 0.35, 0, 1) - 0.5

    if features.source != BY_DEPTH:
        gain = worth(small) + worth(large) - worth(small + large)
        return real and gain > 0, np.clip(abs(gain), 0.3, 1.5)
    alike = small.sum() > 0.3 * large.sum()
    if not real:
        return False, 0.6 if small @ large > 0.6 * small.sum() * large.sum() else 0.3
    if iou(small) > 0.6:
        return True, 1.5 if alike else 1.0
    # A mere fragment is better joined to the wrong object than left alone.
    return (True, 0.6) if alike and small.max() > 0.7 * small.sum() else (False, 0.2)


def decisions(pairs, log_odds):
    """Rows of (features, real, weight) for the cuts that come up when `log_odds` decides
    or, without it, the truth.
    """
    rows = []
    for pair in pairs:
        for clump, truth in clumps_in(*pair):
            totals = np.bincount(truth)

            def judge(features, *regions, truth=truth, totals=totals):
                counts = [
                    np.bincount(truth[r.voxels], minlength=len(totals)) for r in regions
                ]
                real, weight = verdict(features, counts, totals)
                rows.append((*features, real, weight))
                if log_odds:
                    return log_odds(features)
                # False cuts are undone from the shallowest neck on.
                return 1 if real else features.neck - 1.1

            separate(clump, judge, Monitor())
    rows = np.array(rows, float)
    # The same cuts teach what to do with no image, and with no other objects to go by.
    blind = rows[rows[:, 0] != BY_IMAGE]
    alone = rows[::4].copy()
    blind[:, AT("valley") : -2] = np.nan
    alone = np.r_[alone, blind[2::4]]
    alone[:, [AT("pair_size"), AT("small_size"), AT("usual_drop")]] = 0, 0, np.nan
    return np.r_[rows, blind, alone]


def linear_terms(features):
    """The features twice over: once for cuts at saddles, and once for other cuts."""
    known = np.nan_to_num(features)
    saddle = features[..., :1] == BY_DEPTH
    return np.concatenate([known * saddle, known * ~saddle], -1)


def fit(rows, d):
    """A logistic fit, and then gradient boosting."""
    features = rows[:, :-2]
    real = rows[:, -2]
    weights = rows[:, -1]
    terms = linear_terms(features)
    mean = terms.mean(0)
    scale = terms.std(0) + 1e-3
    model = LogisticRegression(C=0.05, max_iter=500).fit(
        (terms - mean) / scale, real, weights
    )
    slopes = LINEAR_SHARE * model.coef_[0] / scale
    constant = LINEAR_SHARE * model.intercept_[0] - slopes @ mean
    start = terms @ slopes + constant
    trees = boosting.boost(
        features, real, weights, start, count=200, rate=0.06, ridge=30
    )
    shape = len(NECKS), boosting.LEVELS
    necks = (
        np.full(shape, AT("drop")),
        np.broadcast_to(np.log(NECKS)[:, None], shape),
        np.tile(np.linspace(-1, 1, 2**boosting.LEVELS) * NECK[d], (len(NECKS), 1)),
    )
    parts = zip((trees.asked, trees.limits, trees.leaves), necks, strict=True)
    return CutClassifier(Trees(*map(np.vstack, parts)), *np.split(slopes, 2), constant)


def generated(d):
    """Generated clumps: smooth ones, lumpy ones, and pairs that only a dark seam parts."""
    rng = np.random.default_rng(d)
    count = {2: 500, 3: 200}[d]
    pairs = [clumps.generated(d, 2 + i % 2, rng) for i in range(count)]
    for i in range(count // 2):
        pairs.append(clumps.generated(d, max(i % 4, 1), rng, rng.uniform(0.02, 0.07)))
    return pairs + [clumps.pressed(d, rng) for _ in range(count // 5)]


def train(folder, d):
    """Print the F1 of each quarter of the images under a classifier that was fitted to the
    rest, and return the classifier from all of them.
    """
    real = {name: data.load(folder, name) for name in SETS[d]}
    folds = [[] for _ in range(FOLDS)]
    for pairs in real.values():
        for i, pair in enumerate(pairs):
            folds[data.fold_of(i, FOLDS)].append(pair)
    for pairs in folds:
        pairs += [clumps.resampled(*pair, *view) for pair in pairs for view in VIEWS]
    folds.append(generated(d))
    rows = [decisions(pairs, None) for pairs in folds]

    def without(k):
        return fit(np.vstack(rows[:k] + rows[k + 1 :]), d)

    # Wrong decisions lead to cuts that the truth never meets, so those are learnt too.
    rows = [np.r_[rows[k], decisions(folds[k], without(k))] for k in range(len(folds))]
    held_out = [without(k) for k in range(FOLDS)]
    for name, pairs in real.items():
        report(name, pairs, held_out)
    return fit(np.vstack(rows), d)


def report(name, pairs, held_out):
    """Print the F1 of `split_labels` on a set, with each fold's own classifier."""
    alone = []
    guided = []
    for i, (image, truth, spacing) in enumerate(pairs):
        classifier = held_out[data.fold_of(i, FOLDS)]
        with patch.object(separate_all, "load_cut_classifier", return_value=classifier):
            alone.append(cf.split_labels(truth > 0, spacing))
            guided.append(cf.split_labels(truth > 0, spacing, image=image))
    truths = [pair.labels for pair in pairs]
    print(
        f"{name}: F1 {split_f1(truths, alone):.3f} from the mask alone,",
        f"{split_f1(truths, guided):.3f} with the image",
        flush=True,
    )


def stored(classifier):
    """The classifier as its file holds it."""
    names = CutFeatures._fields
    return {
        "trees": storing.stored_trees(classifier.trees, names),
        "saddle_weights": storing.stored_weights(classifier.saddle_weights, names),
        "other_weights": storing.stored_weights(classifier.other_weights, names),
        "constant": round(float(classifier.constant), storing.DECIMALS),
    }
