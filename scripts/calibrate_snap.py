"""Fit the constants of `measure/edges` to the real images and to generated ones.

With no argument it prints figures for each third of the real images, with constants that were
fitted to the rest. `--write` then fits them to all, and writes model.json. It needs
scikit-learn.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import boosting
import clumps
import numpy as np
import pandas as pd
import scenes
import scipy.ndimage as ndi
from sklearn.linear_model import HuberRegressor

import napari_conicfit as cf
from napari_conicfit.core.space import Space
from napari_conicfit.detection import convention as ways
from napari_conicfit.detection.candidates import mean_radius
from napari_conicfit.detection.snap_model import PATH, Margins, Model
from napari_conicfit.detection.snapper import Snapper
from napari_conicfit.geometry.properties import content
from napari_conicfit.learning.trees import Trees

SHARED = Path(__file__).parents[2] / "shared"
sys.path.append(str(SHARED))
import score  # noqa: E402

SETS, FOLDS = {2: ("fluorescent", "stained"), 3: ("embryo", "nodules")}, 3
VIEWS = (0.8, 0.5), (1.2, 1.0)  # zooms and angles that add to the real images
BOTH = 1.0, -1.0
NOTHING = Trees(np.zeros((1, 1), int), np.zeros((1, 1)), np.zeros((1, 2)))


class Target(NamedTuple):
    """A true object, or the background."""

    click: np.ndarray
    voxels: np.ndarray  # some of them, in the world
    size: float  # negative if the image's edge cuts it
    example: object = None  # its own ellipsoid, and the edge there


class Picture(NamedTuple):
    image: np.ndarray
    spacing: np.ndarray
    radius: float
    targets: list
    kind: str
    fold: int

    def snapper(self, model):
        return Snapper(self.image, Space.create(len(self.spacing), self.spacing), model)


def background_clicks(labels, spacing, radius, count, rng):
    clear = (
        ndi.distance_transform_edt(labels == 0, spacing) > radius / 2
        if labels.any()
        else ~labels
    )
    places = np.argwhere(clear)
    return places[rng.integers(len(places), size=count)] + 0.0 if len(places) else []


def prepare(image, labels, spacing, kind, fold, count, rng):
    d = labels.ndim
    radius = (
        score.typical_radius(labels, spacing) if labels.any() else rng.uniform(5, 20)
    )
    picture = Picture(image, spacing, radius, [], kind, fold)
    snapper = picture.snapper(Model(*[NOTHING] * 4, None))
    boxes = [(n, box) for n, box in enumerate(ndi.find_objects(labels), 1) if box]
    whole = {n for n, _ in score.whole_objects(labels)}
    for i in rng.permutation(len(boxes))[:count]:
        n, box = boxes[i]
        voxels = np.argwhere(labels[box] == n) + [s.start for s in box]
        if len(voxels) < 30:
            continue
        click = (voxels.mean(0) + voxels[rng.integers(len(voxels))]) / 2
        size, example = len(voxels) * spacing.prod(), None
        if n in whole and np.ptp(voxels, axis=0).all():
            values, vectors = np.linalg.eigh(np.cov((voxels * spacing).T))
            radii = np.sqrt(values) * (size / content(np.sqrt(values))) ** (1 / d)
            example = snapper.example(voxels.mean(0), (vectors * radii).T, BOTH)
        cut = any(
            s.start == 0 or s.stop == m for s, m in zip(box, labels.shape, strict=True)
        )
        some = voxels[rng.permutation(len(voxels))[:600]] * spacing
        picture.targets.append(Target(click, some, -size if cut else size, example))
    for click in background_clicks(labels, spacing, radius, count // 4 + 1, rng):
        picture.targets.append(Target(click, np.empty((0, d)), 0))
    return picture


def dice(body, target, picture):
    """Of the part that is in the image."""
    if not target.size:
        return 0.0
    d, place = body.shape[1], target.click * picture.spacing + body[-1]
    inside = (((target.voxels - place) @ np.linalg.inv(body[:-1])) ** 2).sum(1) <= 1
    size = content(np.full(d, mean_radius(body)))
    if target.size < 0:
        ball = np.random.default_rng(0).uniform(-1, 1, (400, d))
        at = (ball[(ball**2).sum(1) < 1] @ body[:-1] + place) / picture.spacing + 0.5
        size *= ((at > 0) & (at < picture.image.shape[:d])).all(1).mean()
    return 2 * inside.mean() * abs(target.size) / (abs(target.size) + size)


def others(picture, target, rng):
    known = [t.example for t in picture.targets if t.example and t is not target]
    return [
        known[i] for i in rng.permutation(len(known))[: rng.choice([1, 2, 3, 3, 3, 6])]
    ]


def snaps(picture, model):
    """Each target with nothing, with a radius and with examples."""
    snapper, rng = picture.snapper(model), np.random.default_rng(0)
    for target in picture.targets:
        radius = picture.radius
        if target.size and rng.random() < 0.3:  # as from a drag
            own = (abs(target.size) / content(np.ones(len(target.click)))) ** (
                1 / len(target.click)
            )
            radius = own * np.exp(rng.normal(0, 0.2))
        for examples, given in (
            ([], np.nan),
            ([], radius),
            (others(picture, target, rng), None),
        ):
            if given is not None or examples:
                snapper.learn(examples)
                yield target, snapper.steps(target.click, BOTH, given or np.nan)


def rank_rows(picture, model):
    rows, real = [], picture.kind != "generated"
    for target, snapped in snaps(picture, model):
        d, bodies = len(target.click), snapped.ranked.bodies
        scales = np.ones((3 if real else 1, d + 1, 1))
        scales[:, :-1] = np.reshape(
            [1, 1.08, 1.16] if d == 2 else [1, 1.15, 1.3], (3, 1, 1)
        )[: len(scales)]
        overlap = np.array(
            [max(dice(s * body, target, picture) for s in scales) for body in bodies]
        )
        good = ((overlap - 0.6) / 0.33).clip(0, 1)
        # A candidate that is plainly wrong teaches little.
        rows.append(np.c_[snapped.ranked.figures, good, np.where(overlap > 0.3, 1, 3)])
    rows = np.vstack(rows) if rows else np.empty((0, 0))
    return [row for i, row in enumerate(rows) if row[-1] == 1 or i % 3 == 0]


def trees(rows, count, ridge):
    rows = np.array(rows)
    return Trees(
        *boosting.boost(
            rows[:, :-2], rows[:, -2], rows[:, -1], count=count, rate=0.1, ridge=ridge
        )
    )


def huber(pairs):
    terms, targets = (
        np.hstack([x for x, _ in pairs]).T,
        np.concatenate([y for _, y in pairs]),
    )
    return (
        HuberRegressor(fit_intercept=False, alpha=2, max_iter=1000)
        .fit(terms, targets)
        .coef_
    )


def fit_margins(pictures):
    """The trees that tell real objects, and the margins of those."""
    known = [(p, t) for p in pictures for t in p.targets if t.example]
    rows = [
        (*t.example.found.figures, *((0, 2) if p.kind == "generated" else (1, 1)))
        for p, t in known
    ]
    known, growth, shift = [(p, t) for p, t in known if p.kind != "generated"], [], []
    for picture, target in known:
        body, _, found = target.example
        logs = np.diag(ways.log_shape(found.body))
        gap = np.diag(ways.log_shape(body)) - logs
        growth.append((ways.growth_terms(found, picture.spacing.min()), gap))
        shift.append((ways.shift_terms(found), -found.body[-1] / np.exp(logs)))
    margins = Margins(huber(growth), huber(shift), 0)
    model = Model(NOTHING, trees(rows, 100, 10), NOTHING, NOTHING, margins)

    def taught(model, method):
        """What a `Convention` gives for each object, and the growth that it then lacks."""
        rng, pairs = np.random.default_rng(0), []
        for (picture, target), (_, gap) in 2 * list(zip(known, growth, strict=True)):
            if examples := others(picture, target, rng):
                convention = ways.Convention(examples, model, picture.spacing.min())
                told, terms = method(convention, target.example.found)
                pairs.append((terms, gap - told))
        return pairs

    like = huber(taught(model, ways.Convention.like_terms))
    model = model._replace(margins=Margins(margins.growth, margins.shift, like))
    figures, gaps = map(
        np.array, zip(*taught(model, ways.Convention.like_growth), strict=True)
    )
    options = {"count": 120, "rate": 0.08, "ridge": 40, "logistic": False}
    size = boosting.boost(figures, gaps.mean(1), np.ones(len(gaps)), **options)
    return model._replace(size=Trees(*size))


def sound_rows(picture, model):
    done = [(target, x) for target, x in snaps(picture, model) if x.found is not None]
    return [(*x.figures, dice(x.body, target, picture) > 0.7, 1) for target, x in done]


def report(name, pairs, model_of):
    """Dice, `ok` and the errors, as `score.py snap` clicks; and clicks on the background."""
    rng, rows = np.random.default_rng(0), []
    for i, (image, labels, spacing) in enumerate(pairs):
        objects, radius = (
            score.whole_objects(labels),
            score.typical_radius(labels, spacing),
        )
        objects = [objects[k] for k in rng.permutation(len(objects))[:13]]
        modes = {"alone": {}, "radius": {"radius": radius}}
        if name == "nodules":
            objects = [(1, tuple(slice(0, n) for n in labels.shape))]
        elif len(objects) < 5:
            continue
        else:
            examples = labels * np.isin(labels, [n for n, _ in objects[:3]])
            modes["like"], objects = (
                {"like": cf.fit_labels(examples, spacing)},
                objects[3:],
            )
        clicks = []
        for n, _ in objects:
            voxels = np.argwhere(labels == n)
            clicks.append(
                (labels == n, (voxels.mean(0) + voxels[rng.integers(len(voxels))]) / 2)
            )
        away = background_clicks(labels, spacing, radius, 4, np.random.default_rng(i))
        with patch(
            "napari_conicfit.measure.edges.clicks.fitted_model",
            return_value=model_of(i),
        ):
            for truth, click in [*clicks, *((None, click) for click in away)]:
                for mode, options in modes.items():
                    table = cf.snap(image, [click * spacing], spacing, **options)
                    overlap = held = np.nan
                    if truth is not None:
                        mask, size = (
                            cf.paint(table, labels.shape) > 0,
                            "area" if labels.ndim == 2 else "volume",
                        )
                        overlap = 2 * (mask & truth).sum() / (mask.sum() + truth.sum())
                        error = abs(table[size][0] - truth.sum() * spacing.prod())
                        held = float(error < 1.96 * table[f"{size}_std"][0])
                    rows.append((mode, table.status[0] == "ok", overlap, held))
    for mode, own in pd.DataFrame(rows, columns=["mode", "ok", "dice", "held"]).groupby(
        "mode"
    ):
        on, off = own[own.dice.notna()], own[own.dice.isna()]
        print(
            f"{name}, {mode}: Dice {on.dice.median():.3f},",
            f"{(on.dice >= 0.8).mean():.0%} over 0.8;",
            f"{on.ok.mean():.0%} ok, of those",
            f"{(on.dice[on.ok] > 0.7).mean():.0%} over 0.7 and",
            f"{on.held[on.ok].mean():.0%} held; background {off.ok.mean():.1%} ok",
            flush=True,
        )


def calibrate(d):
    """Prints the cross-validated figures, and returns the model from all images."""
    real = {name: score.load(SHARED / "data" / "pairs" / name) for name in SETS[d]}
    rng, pictures = np.random.default_rng(d), []
    for name, pairs in real.items():
        for i, pair in enumerate(pairs):
            views, count = [pair], 1 if name == "nodules" else 20
            views += [clumps.resampled(*pair, *view) for view in VIEWS[: count - 1]]
            pictures += [
                prepare(*view, name, i // 2 % FOLDS, count, rng) for view in views
            ]
    for i in range({2: 420, 3: 200}[d]):
        pair = scenes.scene(d, rng) if i % 7 else scenes.nothing(d, rng)
        pictures.append(prepare(*pair, "generated", i % FOLDS, 3, rng))

    def without(k, rows):
        return [
            row
            for p, own in zip(pictures, rows, strict=True)
            if p.fold != k
            for row in own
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
        report(name, pairs, lambda i: models[i // 2 % FOLDS])
    return models[None]


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        fitted = dict(zip(SETS, pool.map(calibrate, SETS), strict=True))
    if "--write" in sys.argv:
        parts = {d: model._asdict().items() for d, model in fitted.items()}
        boosting.write(PATH, {f"{name} {d}D": x for d in parts for name, x in parts[d]})
