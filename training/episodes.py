"""Episodes of few-shot learning: some examples, and the images searched with them."""

from typing import NamedTuple

import numpy as np
import scipy.ndimage as ndi

from napari_conicfit.detection.bodies import bodies_at, mean_radius
from napari_conicfit.detection.learned import network_starts
from napari_conicfit.detection.learned.appearance import learn
from napari_conicfit.detection.learned.crops import Outlines, source_of
from napari_conicfit.detection.learned.search import Search
from napari_conicfit.detection.learned.tiles import TileSearch, Tiling
from napari_conicfit.detection.suppression import points_in_ball
from napari_conicfit.geometry.properties import content

from . import data, looks, scenes
from .data import Pair, placed, true_bodies

# How often each image gives its own examples. The other sets have few objects in an image.
REPEATS = {
    "fluorescent": 2, "stained": 3, "embryo": 2, "fibres": 4, "axons": 3, "bubbles": 2,
    "cervical": 2, "myoblasts": 2, "pebbles": 2, "fruit": 2, "organoids": 3, "cortex": 3,
}  # fmt: skip
CARRIED = -1  # the seed of an episode whose examples are from other images of its set
ACROSS_IMAGES = {"heads": 4, "yeast": 9, "ct": 6, "nodules": 4}
GENERATED = {"generated 2D": 190, "generated 3D": 30, "noise": 70}
SETS = (*REPEATS, *ACROSS_IMAGES)
FOLDS = 3
CLICKS = 10  # on objects, in each image; a quarter as many are on the background
TEACHERS = 5  # images that give the examples, where there are few objects in each
MOST_SEARCHED = 6
OVERLAP_GRID = {2: 24, 3: 12}


class Episode(NamedTuple):
    """What to run. Where examples come from other images, those of `fold` are searched."""

    name: str
    number: int  # of the image, or of the draw
    seed: int
    fold: int


class Trial(NamedTuple):
    """Candidates of one search or one click, with the truth about each."""

    candidates: object
    dice: (
        np.ndarray
    )  # with the clicked object, or else with the one that it overlaps best
    size_errors: np.ndarray  # of the log size; NaN if the object is not whole


class Outcome(NamedTuple):
    """What an episode gave."""

    episode: Episode
    appearance: object
    searches: list  # (labels, spacing, a Trial for each tile)
    clicks: (
        list  # (labels, spacing, the label if it is a whole object or else 0, Trial)
    )


def all_episodes(folder):
    counts = {name: len(data.label_files(folder, name)) for name in REPEATS}
    episodes = [
        Episode(name, i, seed, data.fold_of(i, FOLDS))
        for name, repeats in REPEATS.items()
        for i in range(counts[name])
        for seed in range(repeats)
    ]
    episodes += [
        Episode(name, fold, CARRIED, fold)
        for name in REPEATS
        if name not in data.MIXED
        for fold in range(FOLDS)
    ]
    episodes += [
        Episode(name, i, 0, i % FOLDS)
        for name, count in (ACROSS_IMAGES | GENERATED).items()
        for i in range(count)
    ]
    return episodes


def judged(candidates, pair, label=None):
    """The `Trial` of candidates, against one label or against the best for each."""
    _, labels, spacing = pair
    bodies = candidates.bodies
    d = labels.ndim
    grid = points_in_ball(d, OVERLAP_GRID[d])
    voxels = np.round((grid @ bodies[:, :-1] + bodies[:, -1:]) / spacing).astype(int)
    in_image = ((voxels >= 0) & (voxels < labels.shape)).all(2)
    voxels = voxels.clip(0, np.array(labels.shape) - 1)
    hit = labels[*np.moveaxis(voxels, 2, 0)].astype(int) * in_image
    true_sizes = np.bincount(labels.ravel()) * spacing.prod() + 1e-9
    sizes = content(np.ones(d)) * mean_radius(bodies) ** d
    counts = np.array([np.bincount(row, minlength=len(true_sizes)) for row in hit])
    shared = np.minimum(counts / len(grid) * sizes[:, None], true_sizes)
    dice = 2 * shared / (true_sizes + (sizes * in_image.mean(1))[:, None])
    dice[:, 0] = 0
    best = dice.argmax(1) if label is None else np.full(len(bodies), label)
    errors = np.log(sizes / true_sizes[best])
    errors[~np.isin(best, data.whole_objects(labels, least=1))] = np.nan
    features = {name: x.astype("f4") for name, x in candidates.features.items()}
    candidates = candidates._replace(features=features, measures=None)
    return Trial(candidates, dice[np.arange(len(bodies)), best], errors)


def source(pair, bodies):
    image, space = placed(pair)
    is_ok = np.ones(len(bodies), bool)
    outlines = Outlines(bodies[:, -1] / pair.spacing, bodies[:, :-1], is_ok)
    return source_of(image, space, outlines)


def noise_episode(number, rng):
    """Examples of real objects for an image of noise, or examples that lie on the noise."""
    d = 3 if number % 6 == 5 else 2
    teacher = looks.scene(d, rng)
    while (
        teacher.image.ndim > d or len(whole := data.whole_objects(teacher.labels)) < 3
    ):
        teacher = looks.scene(d, rng)
    bodies = true_bodies(teacher.labels, whole[:3], teacher.spacing)
    radius = mean_radius(bodies).mean()
    grain = rng.choice([0, 0.7, 1.5, 0.3 * radius]) / teacher.spacing
    noise = scenes.smooth_noise(teacher.labels.shape, grain, rng)
    noise += rng.choice([0, 0, 0.3]) * rng.normal(size=noise.shape)
    pair = Pair(noise.astype("f4"), 0 * teacher.labels, teacher.spacing)
    if number % 2:
        return [source(teacher, bodies)], [pair]
    if (
        number % 4 == 0
    ):  # on its brightest blobs, as a search from a radius would choose
        blobs = ndi.gaussian_filter(noise, radius / 2 / pair.spacing, mode="constant")
        peaks = np.argwhere(blobs == ndi.maximum_filter(blobs, 9))
        places = peaks[np.argsort(-blobs[*peaks.T])[:3]] * pair.spacing
        bodies = bodies_at(places, 0.7 * radius * np.eye(d))
    return [source(pair, bodies)], [pair]


def carried_episode(pairs, fold, rng):
    """Three examples in each of two images, and the images of a fold."""
    teachers = [x for i, x in enumerate(pairs) if data.fold_of(i, FOLDS) != fold]
    sources = []
    for x in (teachers[i] for i in rng.permutation(len(teachers))[:2]):
        chosen = rng.permutation(data.fit_for_examples(x.labels))[:3]
        sources.append(source(x, true_bodies(x.labels, chosen, x.spacing)))
    return sources, [x for i, x in enumerate(pairs) if data.fold_of(i, FOLDS) == fold]


def setting(episode, folder, rng):
    """The sources of examples, the pairs to search, and the labels that were examples."""
    name, number, seed, fold = episode
    if name == "noise":
        return *noise_episode(number, rng), []
    if seed == CARRIED:
        return *carried_episode(data.load(folder, name), fold, rng), []
    if name in ACROSS_IMAGES:
        pairs = [
            x
            for x in enumerate(data.load(folder, name))
            if len(data.whole_objects(x[1].labels))
        ]
        pairs = [pairs[i] for i in rng.permutation(len(pairs))]
        teachers = [x for i, x in pairs if data.fold_of(i, FOLDS) != fold][:TEACHERS]
        searched = [x for i, x in pairs if data.fold_of(i, FOLDS) == fold]
        sources = [
            source(x, true_bodies(x.labels, data.whole_objects(x.labels), x.spacing))
            for x in teachers
        ]
        return sources, searched, []
    generated = name in GENERATED
    pair = (
        looks.scene(int(name[-2]), rng)
        if generated
        else data.load(folder, name)[number]
    )
    whole = rng.permutation(data.fit_for_examples(pair.labels))
    if len(whole) < 3:
        return [], [], []
    # The first two of each real image are as the report wants them.
    count = 3 if seed < 2 and not generated else rng.choice([1, 2, 3, 3, 5, 8])
    chosen = whole[:count]
    return (
        [source(pair, true_bodies(pair.labels, chosen, pair.spacing))],
        [pair],
        chosen,
    )


def clicked(search, pair, examples, share_given, rng):
    """Clicks up to half way to the rim, and on the background. A share have a radius."""
    _, labels, spacing = pair
    whole = np.setdiff1d(data.whole_objects(labels), examples)
    others = np.flatnonzero(np.bincount(labels.ravel())[1:] >= 25) + 1
    others = np.setdiff1d(others, np.r_[whole, examples])
    wanted = np.r_[rng.permutation(whole)[:CLICKS], rng.permutation(others)[:2]].astype(
        int
    )
    trials = []
    for label, body in zip(wanted, true_bodies(labels, wanted, spacing), strict=True):
        voxels = np.argwhere(labels == label)
        click = (voxels.mean(0) + voxels[rng.integers(len(voxels))]) / 2
        radius = mean_radius(body) * np.exp(rng.normal(0, 0.12))
        if candidates := search.at_click(
            click, radius if rng.random() < share_given else np.nan
        ):
            trials.append((label * (label in whole), judged(candidates, pair, label)))
    background = np.argwhere(labels == 0)
    for click in rng.choice(
        background, min(len(wanted) // 4, 2) if labels.any() else CLICKS
    ):
        radius = search.radius if rng.random() < share_given else np.nan
        if candidates := search.at_click(click.astype(float), radius):
            trials.append((0, judged(candidates, pair, 0)))
    return [(labels, spacing, *x) for x in trials]


def run(episode, folder, finders=None):
    """The candidates of an episode; None if its image has too few objects.

    `finders` is the folder that `finder.py` wrote. Of those, one that has not seen the set
    gives the starts, so that they are as good as they will be for a user.
    """
    name, number, seed, _ = episode
    if finders is not None:
        unseen = (k for k, names in enumerate(data.HELD_OUT) if name in names)
        network_starts.PATH = finders / f"without_{next(unseen, number % 2)}.onnx"
    rng = np.random.default_rng([number, seed % 100, sum(name.encode())])
    sources, pairs, examples = setting(episode, folder, rng)
    if not sources:
        return None
    appearance = learn(tuple(sources))
    outcome = Outcome(episode, appearance, [], [])
    share_given = 1 if name in ACROSS_IMAGES else 0.3 * (seed >= 2 or name in GENERATED)
    for i, pair in enumerate(pairs):
        image, space = placed(pair)
        search = Search(appearance, image, space)
        if seed != CARRIED:
            outcome.clicks.extend(clicked(search, pair, examples, share_given, rng))
        if i < MOST_SEARCHED:
            in_tiles = TileSearch(search, search.radius, None, 0)
            tiles = Tiling(image.shape, space, search.radius)
            regions = ((tile, in_tiles.region(tile)) for tile in tiles)
            found = (
                in_tiles.candidates(tile, region) for tile, region in regions if region
            )
            trials = [judged(x, pair) for x in found if x]
            outcome.searches.append((pair.labels, pair.spacing, trials))
    return outcome
