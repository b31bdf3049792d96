"""Fit the model of `detection.step_edge` to real images and to generated ones."""

from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import pandas as pd
import scipy.ndimage as ndi
from sklearn.linear_model import HuberRegressor

import napari_conicfit as cf
from napari_conicfit.core.image_objects import as_image
from napari_conicfit.core.space import Space
from napari_conicfit.detection import snap
from napari_conicfit.detection.bodies import log_shape, mean_radius
from napari_conicfit.detection.step_edge import snap_model
from napari_conicfit.detection.step_edge.margins import growth_terms, shift_terms
from napari_conicfit.detection.step_edge.refine import refine_edge
from napari_conicfit.detection.step_edge.snap_model import (
    MARGIN_TERMS,
    TREE_FEATURES,
    Margins,
    SnapModel,
)
from napari_conicfit.detection.step_edge.snapper import Snapper
from napari_conicfit.geometry.properties import content
from napari_conicfit.learning.trees import Trees

from . import boosting, clumps, data, scenes, scoring, storing

PATH = snap_model.PATH
SETS = {2: ("fluorescent", "stained"), 3: ("embryo", "nodules")}
FOLDS = 3
VIEWS = (0.8, 0.5), (1.2, 1.0)  # zooms and angles that add to the real images
BOTH = 1.0, -1.0
NOTHING = Trees(np.zeros((1, 1), int), np.zeros((1, 1)), np.zeros((1, 2)))


class Target(NamedTuple):
    """A true object, or the background."""

    click: np.ndarray
    voxels: np.ndarray  # some of them, in the world
    size: float  # negative if the image's edge cuts it
    body: np.ndarray | None = None  # its own ellipsoid, if it is whole
    edge: object = None  # and the edge that the image has there


class Picture(NamedTuple):
    """An image with the targets that are clicked in it."""

    image: np.ndarray
    spacing: np.ndarray
    radius: float
    targets: list
    kind: str
    fold: int

    def snapper(self, model):
        d = len(self.spacing)
        image = as_image(self.image).with_channel_axis(d)
        return Snapper(image, Space.create(d, self.spacing), model)


def background_clicks(labels, spacing, radius, count, rng):
    """Random places that are at least half a radius from any object."""
    clear = (
        ndi.distance_transform_edt(labels == 0, spacing) > radius / 2
        if labels.any()
        else ~labels
    )
    places = np.argwhere(clear)
    return places[rng.integers(len(places), size=count)] + 0.0 if len(places) else []


def prepare(image, labels, spacing, kind, fold, count, rng):
    """A `Picture` with up to `count` objects as targets, and a quarter as many clicks on
    the background.
    """
    d = labels.ndim
    radius = (
        data.typical_radius(labels, spacing) if labels.any() else rng.uniform(5, 20)
    )
    picture = Picture(image, spacing, radius, [], kind, fold)
    snapper = picture.snapper(SnapModel(*[NOTHING] * 3, None))
    boxes = [(n, box) for n, box in enumerate(ndi.find_objects(labels), 1) if box]
    whole = set(data.whole_objects(labels))
    for i in rng.permutation(len(boxes))[:count]:
        n, box = boxes[i]
        voxels = np.argwhere(labels[box] == n) + [s.start for s in box]
        if len(voxels) < 30:
            continue
        click = (voxels.mean(0) + voxels[rng.integers(len(voxels))]) / 2
        size = len(voxels) * spacing.prod()
        body = edge = None
        if n in whole and np.ptp(voxels, axis=0).all():
            values, vectors = np.linalg.eigh(np.cov((voxels * spacing).T))
            radii = np.sqrt(values) * (size / content(np.sqrt(values))) ** (1 / d)
            body = np.r_[(vectors * radii).T, [np.zeros(d)]]
            around = snapper.neighbourhood(voxels.mean(0), radii.max() / 2)
            edges = filter(None, (refine_edge(around, body, sign) for sign in BOTH))
            edge = max(edges, key=lambda x: x.contrast, default=None)
        cut = any(
            s.start == 0 or s.stop == m for s, m in zip(box, labels.shape, strict=True)
        )
        sampled = voxels[rng.permutation(len(voxels))[:600]] * spacing
        picture.targets.append(
            Target(click, sampled, -size if cut else size, body, edge)
        )
    for click in background_clicks(labels, spacing, radius, count // 4 + 1, rng):
        picture.targets.append(Target(click, np.empty((0, d)), 0))
    return picture


def dice(body, target, picture):
    """The Dice of an ellipsoid with a target, of the part that is in the image."""
    if not target.size:
        return 0.0
    d = body.shape[1]
    place = target.click * picture.spacing + body[-1]
    inside = (((target.voxels - place) @ np.linalg.inv(body[:-1])) ** 2).sum(1) <= 1
    size = content(np.full(d, mean_radius(body)))
    if target.size < 0:
        ball = np.random.default_rng(0).uniform(-1, 1, (400, d))
        at = (ball[(ball**2).sum(1) < 1] @ body[:-1] + place) / picture.spacing + 0.5
        size *= ((at > 0) & (at < picture.image.shape[:d])).all(1).mean()
    return 2 * inside.mean() * abs(target.size) / (abs(target.size) + size)


def snaps(picture, model):
    """Each target with nothing, and with a radius."""
    snapper = picture.snapper(model)
    rng = np.random.default_rng(0)
    for target in picture.targets:
        radius = picture.radius
        if target.size and rng.random() < 0.3:  # as from a drag
            d = len(target.click)
            true_radius = (abs(target.size) / content(np.ones(d))) ** (1 / d)
            radius = true_radius * np.exp(rng.normal(0, 0.2))
        for given in (np.nan, radius):
            around = snapper.neighbourhood(target.click, given)
            yield target, snapper.steps(around, BOTH, given)


def rank_rows(picture, model):
    """For each candidate: its features, how good it is from 0 to 1, and a weight."""
    rows = []
    real = picture.kind != "generated"
    for target, snapped in snaps(picture, model):
        d = len(target.click)
        bodies = snapped.ranked.bodies
        scales = np.ones((3 if real else 1, d + 1, 1))
        scales[:, :-1] = np.reshape(
            [1, 1.08, 1.16] if d == 2 else [1, 1.15, 1.3], (3, 1, 1)
        )[: len(scales)]
        overlap = np.array(
            [max(dice(s * body, target, picture) for s in scales) for body in bodies]
        )
        good = ((overlap - 0.6) / 0.33).clip(0, 1)
        # A candidate that is plainly wrong teaches little.
        rows.append(np.c_[snapped.ranked.features, good, np.where(overlap > 0.3, 1, 3)])
    rows = np.vstack(rows) if rows else np.empty((0, 0))
    return [row for i, row in enumerate(rows) if row[-1] == 1 or i % 3 == 0]


def trees(rows, count, ridge):
    """Boosted trees from rows of features, a target and a weight."""
    rows = np.array(rows)
    return boosting.boost(
        rows[:, :-2], rows[:, -2], rows[:, -1], count=count, rate=0.1, ridge=ridge
    )


def huber(pairs):
    """The weights of a robust linear regression on (terms, targets) pairs."""
    terms = np.hstack([x for x, _ in pairs]).T
    targets = np.concatenate([y for _, y in pairs])
    return (
        HuberRegressor(fit_intercept=False, alpha=2, max_iter=1000)
        .fit(terms, targets)
        .coef_
    )


def fit_margins(pictures):
    """The trees that tell real objects, and the margins of those."""
    known = [(p, t) for p in pictures for t in p.targets if t.edge]
    rows = [
        (*t.edge.features, *((0, 2) if p.kind == "generated" else (1, 1)))
        for p, t in known
    ]
    known = [(p, t) for p, t in known if p.kind != "generated"]
    growth = []
    shift = []
    for picture, target in known:
        body, edge = target.body, target.edge
        logs = np.diag(log_shape(edge.body))
        gap = np.diag(log_shape(body)) - logs
        growth.append((growth_terms(edge, picture.spacing.min()), gap))
        shift.append((shift_terms(edge), -edge.body[-1] / np.exp(logs)))
    margins = Margins(huber(growth), huber(shift))
    return SnapModel(NOTHING, trees(rows, 100, 10), NOTHING, margins)


def sound_rows(picture, model):
    """For each snap: its features, whether it overlaps its object well, and a weight."""
    done = [(target, x) for target, x in snaps(picture, model) if x.edge is not None]
    return [(*x.features, dice(x.body, target, picture) > 0.7, 1) for target, x in done]


def report(name, pairs, model_of):
    """Print Dice, `ok` and the intervals for clicks up to half way to the rim, and
    `ok` for clicks on the background.
    """
    rng = np.random.default_rng(0)
    rows = []
    for i, (image, labels, spacing) in enumerate(pairs):
        objects = data.whole_objects(labels)
        radius = data.typical_radius(labels, spacing)
        objects = [objects[k] for k in rng.permutation(len(objects))[:10]]
        modes = {"alone": {}, "radius": {"radius": radius}}
        if name == "nodules":
            objects = [1]
        elif len(objects) < 5:
            continue
        clicks = []
        for n in objects:
            voxels = np.argwhere(labels == n)
            clicks.append(
                (labels == n, (voxels.mean(0) + voxels[rng.integers(len(voxels))]) / 2)
            )
        away = background_clicks(labels, spacing, radius, 4, np.random.default_rng(i))
        with patch.object(snap, "load_snap_model", return_value=model_of(i)):
            for truth, click in [*clicks, *((None, click) for click in away)]:
                for mode, options in modes.items():
                    table = cf.snap(image, [click * spacing], spacing, **options)
                    overlap = held = np.nan
                    if truth is not None:
                        mask = cf.paint(table, labels.shape) > 0
                        size = "area" if labels.ndim == 2 else "volume"
                        overlap = scoring.dice(mask, truth)
                        error = abs(table[size][0] - truth.sum() * spacing.prod())
                        held = float(error < 1.96 * table[f"{size}_std"][0])
                    rows.append((mode, table.status[0] == "ok", overlap, held))
    for mode, clicked in pd.DataFrame(
        rows, columns=["mode", "ok", "dice", "held"]
    ).groupby("mode"):
        on, off = clicked[clicked.dice.notna()], clicked[clicked.dice.isna()]
        print(
            f"{name}, {mode}: Dice {on.dice.median():.3f},",
            f"{(on.dice >= 0.8).mean():.0%} over 0.8;",
            f"{on.ok.mean():.0%} ok, of those",
            f"{(on.dice[on.ok] > 0.7).mean():.0%} over 0.7 and",
            f"{on.held[on.ok].mean():.0%} held; background {off.ok.mean():.1%} ok",
            flush=True,
        )


def train(folder, d):
    """Print the scores of each third of the images under a model that was fitted to the
    rest, and return the model from all of them.
    """
    real = {name: data.load(folder, name) for name in SETS[d]}
    rng = np.random.default_rng(d)
    pictures = []
    for name, pairs in real.items():
        for i, pair in enumerate(pairs):
            views = [pair]
            count = 1 if name == "nodules" else 20
            views += [clumps.resampled(*pair, *view) for view in VIEWS[: count - 1]]
            pictures += [
                prepare(*view, name, data.fold_of(i, FOLDS), count, rng)
                for view in views
            ]
    for i in range({2: 560, 3: 200}[d]):
        pair = scenes.scene(d, rng) if i % 7 else scenes.nothing(d, rng)
        pictures.append(prepare(*pair, "generated", i % FOLDS, 3, rng))

    def without(k, rows):
        return [
            row
            for p, picture_rows in zip(pictures, rows, strict=True)
            if p.fold != k
            for row in picture_rows
        ]

    folds = [*range(FOLDS), None]
    models = {k: fit_margins([p for p in pictures if p.fold != k]) for k in folds}
    rows = [rank_rows(p, models[p.fold]) for p in pictures]
    models = {
        k: models[k]._replace(rank=trees(without(k, rows), 250, 20)) for k in folds
    }
    rows = [sound_rows(p, models[p.fold]) for p in pictures]
    models = {
        k: models[k]._replace(sound=trees(without(k, rows), 120, 20)) for k in folds
    }
    for name, pairs in real.items():
        report(name, pairs, lambda i: models[data.fold_of(i, FOLDS)])
    return models[None]


def stored(model):
    """The model as its file holds it."""
    trees = {
        part: storing.stored_trees(getattr(model, part), features)
        for part, features in TREE_FEATURES.items()
    }
    margins = {
        part: storing.stored_weights(getattr(model.margins, part), terms)
        for part, terms in MARGIN_TERMS.items()
    }
    return trees | {"margins": margins}
