"""Fit the networks of `detection.learned.scorer` to episodes of many kinds of object."""

import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier, MLPRegressor

import napari_conicfit as cf
from napari_conicfit.core.errors import OK
from napari_conicfit.core.space import Space
from napari_conicfit.detection.bodies import semi_axis_lengths
from napari_conicfit.detection.detect import MIN_SCORE
from napari_conicfit.detection.learned import scorer
from napari_conicfit.detection.learned.judging import SIZE_BIAS, Judge
from napari_conicfit.detection.learned.scorer import DICE_RAMP, Scorer
from napari_conicfit.detection.snap_table import tabulate
from napari_conicfit.detection.suppression import without_overlaps
from napari_conicfit.geometry.properties import content
from napari_conicfit.learning.network import NamedNetwork, Network

from . import episodes, scoring
from .episodes import CARRIED

PATH = scorer.PATH
SETS = {"2D and 3D": episodes.SETS}
DECIMALS = 4
# The weight of each set. Generated ones stand for the looks that the real ones lack.
WEIGHTS = {
    "fluorescent": 1.0,
    "stained": 1.2,
    "embryo": 1.0,
    "fibres": 0.6,
    "axons": 0.4,
    "bubbles": 0.5,
    "cervical": 0.5,
    "myoblasts": 0.3,
    "pebbles": 0.5,
    "fruit": 0.3,
    "organoids": 0.4,
    "cortex": 0.3,
    "heads": 0.3,
    "yeast": 0.3,
    "ct": 0.3,
    "nodules": 0.2,
    "generated 2D": 0.9,
    "generated 3D": 0.3,
    "noise": 0.4,
}
# Sets that are held out together. Fibres and axons share their images.
SOURCES = (
    ("fluorescent", "cervical", "organoids", "heads"),
    ("fibres", "axons", "fruit", "cortex", "ct"),
    ("stained", "myoblasts", "yeast", "nodules"),
    ("embryo", "bubbles", "pebbles"),
)
ROWS_PER_WEIGHT = 25_000
MEMBERS = 3  # networks that are averaged into one
HIDDEN_UNITS = 48
EPOCHS = 8
LEAST_ERROR = 0.004  # of a log size; smaller ones are all alike
# Sizes are learned from candidates with at least these log odds and this Dice.
LEAST_LOG_ODDS = -1
LEAST_DICE = 0.5
HELD = 0.965  # of those, within 1.96 standard errors; on new images it is fewer


class Restraint(NamedTuple):
    """What keeps a network from learning the sets by heart."""

    weight_decay: float
    feature_noise: float  # in standard deviations


FOR_CLICKS = Restraint(0.15, 0.1)
FOR_SEARCHES = Restraint(1.0, 0.3)
FOR_SIZES = Restraint(3.0, 0.6)  # which have far fewer rows to learn from


def pooled(outcomes, trials_of):
    """The feature names, features, Dice and size errors of rows drawn from all sets."""
    rng = np.random.default_rng(0)
    parts = []
    for name, weight in WEIGHTS.items():
        trials = [t for x in outcomes if x.episode.name == name for t in trials_of(x)]
        if not (trials := [t for t in trials if len(t.dice)]):
            continue
        # Only the features that all have, which leaves out a click's among others.
        first, *others = (t.candidates.features for t in trials)
        names = [x for x in first if all(x in features for features in others)]
        rows = np.hstack(
            [
                [*map(t.candidates.features.get, names), t.dice, t.size_errors]
                for t in trials
            ]
        ).T.astype("f4")
        count = int(weight * ROWS_PER_WEIGHT)
        parts.append(rows[rng.choice(len(rows), count, count > len(rows))])
    rows = np.vstack(parts)
    return names, rows[:, :-2], rows[:, -2], rows[:, -1]


def fit_network(kind, names, features, targets_of, restraint):
    """The mean of some networks, which takes the features as they are, not standardised."""
    mean, deviation = features.mean(0), features.std(0) + 1e-6
    members = []
    for seed in range(MEMBERS):
        rng = np.random.default_rng(seed)
        noise = restraint.feature_noise * rng.standard_normal(features.shape, "f4")
        model = kind(
            hidden_layer_sizes=HIDDEN_UNITS,
            alpha=restraint.weight_decay,
            batch_size=512,
            learning_rate_init=0.003,
            max_iter=EPOCHS,
            random_state=seed,
        )
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            model.fit((features - mean) / deviation + noise, targets_of(rng))
        first = model.coefs_[0] / deviation[:, None]
        biases = model.intercepts_[0] - mean @ first, model.intercepts_[1]
        members.append(Network.of((first, model.coefs_[1]), biases))
    return NamedNetwork(tuple(names), Network.mean_of(members))


def fit_score(names, features, dice, _, restraint):
    """A classifier takes no soft targets, so each row is drawn as true by its chance."""
    chance = np.interp(dice, DICE_RAMP, (0, 1))
    return fit_network(
        MLPClassifier,
        names,
        features,
        lambda rng: rng.random(len(dice)) < chance,
        restraint,
    )


def winners(outcome, found, at_click):
    """The candidates that would be given for whole objects, which err less than the rest."""
    for trial in searched(outcome) + clicked(outcome):
        features = trial.candidates.features
        is_click = "click" in features
        log_odds = (at_click if is_click else found)(features)
        rows = np.argsort(-log_odds)[: np.count_nonzero(log_odds > LEAST_LOG_ODDS)]
        rows = (
            rows[:1]
            if is_click
            else rows[without_overlaps(trial.candidates.bodies[rows])]
        )
        rows = rows[
            (trial.dice[rows] > LEAST_DICE) & np.isfinite(trial.size_errors[rows])
        ]
        chosen = trial.candidates._replace(
            features={k: v[rows] for k, v in features.items()}
        )
        yield episodes.Trial(chosen, trial.dice[rows], trial.size_errors[rows])


def fit_size_error(names, features, _, errors):
    """A regression of the log error, raised until the intervals hold in HELD of the rows."""
    bias = np.where(features[:, names.index("is_3d")], SIZE_BIAS[3], SIZE_BIAS[2])
    logs = np.log(np.abs(errors - bias) + LEAST_ERROR).astype("f4")
    # Halved and centred, the targets are of the size that the regularisation suits.
    targets = (logs - logs.mean()) / 2
    half = fit_network(
        MLPRegressor, names, features, lambda _: targets, FOR_SIZES
    ).network
    lift = np.quantile(logs - 2 * half(features), HELD) - np.log(1.96)
    (first, last), (hidden, output) = half.weights, half.biases
    network = Network.of((first, 2 * last), (hidden, 2 * output + lift))
    return NamedNetwork(tuple(names), network)


def searched(outcome):
    return [trial for *_, trials in outcome.searches for trial in trials]


def clicked(outcome):
    return [trial for *_, trial in outcome.clicks]


def fit(outcomes):
    found = fit_score(*pooled(outcomes, searched), FOR_SEARCHES)
    at_click = fit_score(*pooled(outcomes, clicked), FOR_CLICKS)
    given = pooled(outcomes, partial(winners, found=found, at_click=at_click))
    return Scorer(found, at_click, fit_size_error(*given))


def search_counts(judge, labels, spacing, trials):
    """The `matches` in one image: of all rows, and of those that are ok.

    The test for noise is left out, so that the report shows what the scorer does alone.
    """
    if not trials:
        return [scoring.matches(labels, 0 * labels)] * 2
    space = Space.create(labels.ndim, spacing)
    candidates = [trial.candidates for trial in trials]
    bodies = np.concatenate([x.bodies for x in candidates])
    scores = np.concatenate([judge.scores(x) for x in candidates])
    rows = np.argsort(-scores)[: np.count_nonzero(scores >= MIN_SCORE)]
    rows = rows[without_overlaps(bodies[rows])]
    features = {
        name: np.concatenate([x.features[name] for x in candidates])[rows]
        for name in candidates[0].features
    }
    fits = judge.fits(bodies[rows], features, scores[rows], space)
    table = tabulate(fits, 0 * fits.centers, np.arange(len(rows)) + 1, space)
    return [
        scoring.matches(labels, cf.paint(x, labels.shape) if len(x) else 0 * labels)
        for x in (table, table[table.status == "ok"])
    ]


def total_counts(judges):
    return np.sum(
        [search_counts(judge, *s) for x, judge in judges for s in x.searches], 0
    )


def f1(counts):
    return 2 * counts[0] / max(counts[1] + counts[2], 1)


def click_row(judge, labels, spacing, label, trial):
    """Whether a snap is ok, its Dice, and whether its intervals hold the size and radii."""
    space = Space.create(labels.ndim, spacing)
    fits = judge.fits(*judge.best(trial.candidates), space)
    table = tabulate(fits, 0 * fits.centers, [1], space)
    radii = semi_axis_lengths(episodes.true_bodies(labels, [label], spacing)[0])
    size = content(fits.radii[0])
    return {
        "ok": fits.status[0] == OK,
        "dice": scoring.dice(cf.paint(table, labels.shape) > 0, labels == label),
        "size held": abs(size - content(radii))
        <= 1.96 * fits.relative_size_std[0] * size,
        "radii held": (
            np.abs(fits.radii[0] - radii) <= 1.96 * fits.radii_std[0]
        ).mean(),
    }


def report(outcomes, scorer_of):
    """A row of scores for each set. Of the real images, the episodes with three examples."""
    rows = {}
    for name in WEIGHTS:
        chosen = [x for x in outcomes if x.episode.name == name and x.episode.seed < 2]
        judges = [(x, Judge(x.appearance, scorer_of(x.episode))) for x in chosen]
        every, sound = total_counts(x for x in judges if x[0].episode.seed != CARRIED)
        row = rows[name] = {
            "explained": np.mean([judge.explained for _, judge in judges]),
            "F1": f1(every),
            "ok rows": sound[2],
            "of those, real": sound[0] / max(sound[2], 1),
        }
        if carried := [x for x in judges if x[0].episode.seed == CARRIED]:
            row["F1, carried"] = f1(total_counts(carried)[0])
        clicks = pd.DataFrame(
            click_row(judge, *click)
            for x, judge in judges
            for click in x.clicks
            if click[2]
        )
        if len(clicks):
            ok = clicks[clicks.ok]
            row["snap Dice"], row["snaps ok"] = clicks.dice.median(), clicks.ok.mean()
            row["of those, over 0.7"] = (ok.dice >= 0.7).mean()
            row |= ok[["size held", "radii held"]].mean().to_dict()
    return pd.DataFrame(rows).T.round(3).to_string()


def held_out(outcomes):
    """For each of SOURCES, the networks that are fitted to the other sets."""
    return [
        fit([x for x in outcomes if source_of(x.episode) != k])
        for k in range(len(SOURCES))
    ]


def source_of(episode):
    return next((i for i, names in enumerate(SOURCES) if episode.name in names), -1)


def train(folder, finders=None):
    """Print the scores with whole sources held out, and fit to all."""
    with ProcessPoolExecutor() as pool:
        run = partial(episodes.run, folder=folder, finders=finders)
        outcomes = list(filter(None, pool.map(run, episodes.all_episodes(folder))))
    scorers = held_out(outcomes)
    print(report(outcomes, lambda episode: scorers[max(source_of(episode), 0)]))
    return fit(outcomes)


def stored(model):
    """The model as its file holds it."""

    def rounded(arrays):
        return [x.astype(float).round(DECIMALS).tolist() for x in arrays]

    return {
        part: {
            "features": list(named.features),
            "weights": rounded(named.network.weights),
            "biases": rounded(named.network.biases),
        }
        for part, named in model._asdict().items()
    }
