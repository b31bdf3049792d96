"""Fit the odds of `measure/split` to the real nuclei and to generated ones.

With no argument it prints the F1 at IoU 0.7 on the real images, each quarter of them with
odds that were fitted to the rest. `--write` then fits them to all, and writes odds.json.
It needs scikit-learn.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from unittest.mock import patch

import boosting
import clumps
import numpy as np
from sklearn.linear_model import LogisticRegression

import napari_conicfit as cf
from napari_conicfit.core.tasks import Monitor
from napari_conicfit.scan.blocks import Layout
from napari_conicfit.scan.run_lists import by_owner
from napari_conicfit.split.cut_classifier import PATH, Odds
from napari_conicfit.split.cut_features import BY_DEPTH, BY_IMAGE, Figures
from napari_conicfit.split.pieces import Finder
from napari_conicfit.split.separate_all import Source, clump_of, usuals
from napari_conicfit.split.separate_one import separate
from napari_conicfit.split.split_image import find_pieces

SHARED = Path(__file__).parents[2] / "shared"
sys.path.append(str(SHARED))
import score  # noqa: E402

SETS, FOLDS = {2: ("fluorescent", "stained"), 3: ("embryo",)}, 4
LINEAR_SHARE = 0.7  # of the logistic fit, with which the trees start
# The real volumes are few and their labels noisy, so the fit undervalues a plain neck.
# This much is added for each of these heights that `drop` is over, and taken off if not.
NECK, NECKS = {2: 0.0, 3: 0.4}, (0.4, 0.55, 0.7, 0.9)
AT = Figures._fields.index


def clumps_in(image, truth, spacing):
    """Each piece of the mask, with the true label of each voxel of its box."""
    layout, monitor = Layout.of(truth, range(truth.ndim)), Monitor()
    source = Source(truth > 0, layout, np.diag(spacing), image)
    pieces, own, *_ = find_pieces(source, Finder(layout, True, True), monitor)
    each = by_owner(own, len(pieces.sizes))
    for stretches, usual in zip(each, usuals(source, pieces, monitor), strict=True):
        clump, _ = clump_of(source, stretches, 0, usual, False)
        labels, _ = clump_of(source._replace(image=truth), stretches, 0, usual, False)
        yield clump, np.where(clump.state == 1, labels.image, 0).astype(int).ravel()


def verdict(figures, counts, totals):
    """Whether a cut is real, and how much that matters to the F1.

    `counts` are the voxels of each true object on either side of it.
    """
    small, large = sorted(counts, key=sum)
    real = small.argmax() != large.argmax()

    def iou(count):
        return (count / (count.sum() + totals - count + 1e-9)).max()

    def worth(count):
        return np.clip((iou(count) - 0.5) / 0.35, 0, 1) - 0.5

    if figures.source != BY_DEPTH:
        gain = worth(small) + worth(large) - worth(small + large)
        return real and gain > 0, np.clip(abs(gain), 0.3, 1.5)
    alike = small.sum() > 0.3 * large.sum()
    if not real:
        return False, 0.6 if small @ large > 0.6 * small.sum() * large.sum() else 0.3
    if iou(small) > 0.6:
        return True, 1.5 if alike else 1.0
    # A mere fragment is better joined to the wrong object than left alone.
    return (True, 0.6) if alike and small.max() > 0.7 * small.sum() else (False, 0.2)


def decisions(pairs, odds):
    """(figures, real, weight) of the cuts that come up when `odds`, or the truth, decide."""
    rows = []
    for pair in pairs:
        for clump, truth in clumps_in(*pair):
            totals = np.bincount(truth)

            def judge(figures, *regions, truth=truth, totals=totals):
                counts = [
                    np.bincount(truth[r.voxels], minlength=len(totals)) for r in regions
                ]
                real, weight = verdict(figures, counts, totals)
                rows.append((*figures, real, weight))
                return odds(figures) if odds else 1 if real else figures.neck - 1.1

            separate(clump, judge, Monitor())
    rows = np.array(rows, float)
    # The same cuts teach what to do with no image, and with no other objects to go by.
    blind, alone = rows[rows[:, 0] != BY_IMAGE], rows[::4].copy()
    blind[:, AT("valley") : -2] = np.nan
    alone = np.r_[alone, blind[2::4]]
    alone[:, [AT("pair_size"), AT("small_size"), AT("usual_drop")]] = 0, 0, np.nan
    return np.r_[rows, blind, alone]


def linear_terms(figures):
    """The figures twice over: once for the saddles of the depth, and once for other cuts."""
    known, saddle = np.nan_to_num(figures), figures[..., :1] == BY_DEPTH
    return np.concatenate([known * saddle, known * ~saddle], -1)


def fit(rows, d):
    """A logistic fit, and then gradient boosting."""
    figures, real, weights = rows[:, :-2], rows[:, -2], rows[:, -1]
    terms = linear_terms(figures)
    mean, scale = terms.mean(0), terms.std(0) + 1e-3
    model = LogisticRegression(C=0.05, max_iter=500).fit(
        (terms - mean) / scale, real, weights
    )
    slopes = LINEAR_SHARE * model.coef_[0] / scale
    constant = LINEAR_SHARE * model.intercept_[0] - slopes @ mean
    start = terms @ slopes + constant
    trees = boosting.boost(
        figures, real, weights, start, count=200, rate=0.06, ridge=30
    )
    shape = len(NECKS), boosting.LEVELS
    necks = (
        np.full(shape, AT("drop")),
        np.broadcast_to(np.log(NECKS)[:, None], shape),
        np.tile(np.linspace(-1, 1, 2**boosting.LEVELS) * NECK[d], (len(NECKS), 1)),
    )
    return Odds(*map(np.vstack, zip(trees, necks, strict=True)), slopes, constant)


def generated(d):
    rng, count = np.random.default_rng(d), {2: 500, 3: 200}[d]
    pairs = [clumps.generated(d, 2 + i % 2, rng) for i in range(count)]
    for i in range(count // 2):
        pairs.append(clumps.generated(d, max(i % 4, 1), rng, rng.uniform(0.02, 0.07)))
    return pairs + [clumps.pressed(d, rng) for _ in range(count // 5)]


def calibrate(d):
    """Prints the cross-validated figures, and returns the odds from all images."""
    real = {name: score.load(SHARED / "data" / "pairs" / name) for name in SETS[d]}
    # Neighbouring embryos are an early and a late stage, so they stay together.
    folds = [
        [
            pair
            for pairs in real.values()
            for i, pair in enumerate(pairs)
            if i // 2 % FOLDS == k
        ]
        for k in range(FOLDS)
    ]
    views = [(0.75, 0.4), (1.2, 0.9)]
    folds = [
        x + [clumps.resampled(*pair, *view) for pair in x for view in views]
        for x in folds
    ]
    folds.append(generated(d))
    rows = [decisions(pairs, None) for pairs in folds]

    def without(k):
        return fit(np.vstack(rows[:k] + rows[k + 1 :]), d)

    # Wrong decisions lead to cuts that the truth never meets, so those are learnt too.
    rows = [np.r_[rows[k], decisions(folds[k], without(k))] for k in range(len(folds))]
    odds = [without(k) for k in range(FOLDS)]
    for name, pairs in real.items():
        results = {"mask alone": [], "with image": []}
        for i, (image, truth, spacing) in enumerate(pairs):
            own = odds[i // 2 % FOLDS]
            with patch(
                "napari_conicfit.measure.split.clumps.fitted_odds", return_value=own
            ):
                for found, guide in zip(results.values(), (None, image), strict=True):
                    found.append(cf.split_labels(truth > 0, spacing, image=guide))
        truths = [truth for _, truth, _ in pairs]
        print(
            name,
            {key: float(score._f1(truths, x)) for key, x in results.items()},
            flush=True,
        )
    return fit(np.vstack(rows), d)


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        fitted = dict(zip(SETS, pool.map(calibrate, SETS), strict=True))
    if "--write" in sys.argv:
        boosting.write(PATH, {f"{d}D": odds for d, odds in fitted.items()})
