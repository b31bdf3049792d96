"""Fit the constants of `snap_through`: python -m training.guided DATA [--write]

They are moved by simultaneous perturbation (Spall 1992), for a better Dice and volume from
simulated gestures. Each set is scored with constants that were fitted without it.
"""

import argparse
import json
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.ndimage as ndi

from napari_conicfit.detection import guided
from napari_conicfit.detection.guided import first_guess
from napari_conicfit.detection.guided.constants import Constants
from napari_conicfit.detection.guided.outlining import outline
from napari_conicfit.detection.guided.surface import LEAST_ERROR
from napari_conicfit.geometry.properties import content

from . import data

PATH = Path(guided.__file__).with_name("constants.json")
SETS = {
    3: ("nodules", "sarcomas", "organs", "generated"),
    2: ("heads", "ct", "fluorescent", "generated"),
}
GESTURES = {
    3: ("drag", "line", "extremes"),
    2: ("drag", "line", "two lines", "extremes"),
}
MOST_OBJECTS = 50  # of a set
TRIALS, BATCH = 1800, 12
# By constant that is fitted: the usual change of its logarithm.
PERTURBED = dict.fromkeys(Constants._fields[:-2], 0.25) | {
    "across": 0.06,
    "of_radius": 0.04,
    "of_box": 0.02,
    "tilt": 0.1,
}
COVERED = 0.95  # the share of true sizes that the intervals are to hold


class Truth(NamedTuple):
    pair: data.Pair
    voxels: np.ndarray  # the indices of the object's


def generated(d, seed):
    """A blurred and noisy ellipsoid, so that a plain edge is still put where it is."""
    rng = np.random.default_rng(seed)
    spacing = np.r_[rng.choice([1, 2, 3]) if d == 3 else 1, np.ones(d - 1)]
    radii = rng.uniform(10, 22) * rng.uniform(0.6, 1, d)
    turn = np.linalg.qr(rng.normal(size=(d, d)))[0]
    places = (
        np.moveaxis(np.indices((80 // spacing).astype(int)), 0, -1) * spacing - 39.3
    )
    labels = 1 * (np.linalg.norm(places @ turn / radii, axis=-1) < 1)
    image = ndi.gaussian_filter(rng.choice([-1.0, 1]) * labels, 0.8 / spacing)
    image += rng.normal(0, rng.uniform(0.03, 0.5), image.shape)
    return Truth(data.Pair(np.float32(image), labels, spacing), np.argwhere(labels))


@cache
def objects(folder, d, name):
    if name == "generated":
        return [generated(d, seed) for seed in range(20)]
    found = [
        (pair, label)
        for pair in data.load(folder, name)
        for label in data.whole_objects(pair.labels, 60)
    ]
    chosen = np.random.default_rng(0).permutation(len(found))[:MOST_OBJECTS]
    pairs = (found[i] for i in chosen)
    return [Truth(pair, np.argwhere(pair.labels == label)) for pair, label in pairs]


def rim_of_largest_slice(truth):
    voxels = truth.voxels
    if voxels.shape[1] == 3:
        voxels = voxels[voxels[:, 0] == np.bincount(voxels[:, 0]).argmax()]
    corner = voxels.min(0)
    mask = np.zeros(np.ptp(voxels, axis=0) + 1, bool)
    mask[tuple((voxels - corner).T)] = True
    inner = ndi.binary_erosion(mask.reshape(mask.shape[-2:])).reshape(mask.shape)
    rim = np.argwhere(mask & ~inner) + corner
    return rim[:: len(rim) // 300 + 1] * truth.pair.spacing


def clicks(truth, gesture):
    """In world units, without the hand's error."""
    if gesture == "extremes":
        columns = truth.voxels.T
        ends = [truth.voxels[x == end(x)] for x in columns for end in (np.min, np.max)]
        tips = [x[np.linalg.norm(x - x.mean(0), axis=1).argmin()] for x in ends]
        return np.array(tips) * truth.pair.spacing
    rim = rim_of_largest_slice(truth)
    gaps = np.linalg.norm(rim[:, None] - rim, axis=2)
    line = rim[list(np.unravel_index(gaps.argmax(), gaps.shape))]
    if gesture != "two lines":
        return line
    along = (line[1] - line[0]) / gaps.max()
    offsets = rim - line.mean(0)
    cosines = (
        offsets @ (along[::-1] * (1, -1)) / (np.linalg.norm(offsets, axis=1) + 1e-9)
    )
    return np.r_[line, rim[[cosines.argmin(), cosines.argmax()]]]


def attempt(truth, gesture, seed, constants):
    """The Dice, the log of the size over the true one, its error, and a voxel's share of it."""
    image, space = data.placed(truth.pair)
    spacing, points = truth.pair.spacing, clicks(truth, gesture)
    points = points + np.random.default_rng(seed).normal(0, spacing.min(), points.shape)
    middle = points.mean(0)
    if gesture == "drag":
        radius = np.linalg.norm(points[1] - points[0]) / 2
        guess = first_guess.round_a_center(len(spacing), radius, constants)
    else:
        guess = first_guess.through_points(
            points - middle, space.linear, None, constants
        )
    fit = outline(image, space, middle / spacing, guess, constants)
    some = truth.voxels[:: len(truth.voxels) // 4000 + 1] * spacing
    units = (some - middle - fit.centers[0]) @ fit.axes[0].T / fit.radii[0]
    ratio = content(fit.radii[0]) / len(truth.voxels) / spacing.prod()
    dice = 2 * np.mean(np.linalg.norm(units, axis=1) < 1) / (1 + ratio)
    voxel = len(spacing) * spacing.min() / fit.radii[0].prod() ** (1 / len(spacing))
    return dice, np.log(ratio), fit.relative_size_std[0], voxel


def attempts(folder, d, name, constants):
    """(gestures, objects, 4)"""
    truths = list(enumerate(objects(folder, d, name)))
    return np.array(
        [[attempt(x, g, i, constants) for i, x in truths] for g in GESTURES[d]]
    )


def fitted(folder, d, names):
    rng, scales = np.random.default_rng(0), np.array(list(PERTURBED.values()))

    def constants_at(place):
        start = np.array([getattr(Constants(), name) for name in PERTURBED])
        values = (start * np.exp(scales * place)).round(4).tolist()
        constants = Constants(**dict(zip(PERTURBED, values, strict=True)))
        return constants._replace(
            tilt=min(constants.tilt, 1), of_box=min(constants.of_box, 1)
        )

    place, places = np.zeros(len(scales)), []
    for _ in range(TRIALS // BATCH):
        slope = 0
        for _ in range(BATCH):
            # The first set is the largest and the hardest, so it counts twice.
            truths = objects(folder, d, rng.choice([names[0], *names]))
            trial = truths[rng.integers(len(truths))], rng.choice(GESTURES[d])
            signs, seed = rng.choice([-1, 1], len(scales)), rng.integers(2**30)
            gains = [
                attempt(*trial, seed, constants_at(place + x)) for x in (signs, -signs)
            ]
            better, worse = (dice - 0.2 * abs(error) for dice, error, *_ in gains)
            slope = slope + signs * np.clip(better - worse, -0.05, 0.05)
        places.append(place := 0.995 * place + 1.5 * slope)
    return calibrated(
        folder, d, names, constants_at(np.mean(places[len(places) // 2 :], 0))
    )


def calibrated(folder, d, names, constants):
    """With the narrowest error bars that hold, for each gesture, in the mean over the sets."""
    plain = constants._replace(error_factor=1, edge_error=0)
    results = [attempts(folder, d, name, plain) for name in names[:-1]]  # the real ones
    options, least = [], (d * LEAST_ERROR) ** 2
    for factor in np.arange(0.3, 4, 0.1):
        for edge in np.arange(0, 1.5, 0.05):
            errors = [
                np.sqrt(
                    factor**2 * (x[..., 2] ** 2 - least)
                    + least
                    + (edge * x[..., 3]) ** 2
                )
                for x in results
            ]
            holds = [
                (np.abs(1 - np.exp(-x[..., 1])) <= 1.96 * error).mean(1)
                for x, error in zip(results, errors, strict=True)
            ]
            if np.mean(holds, 0).min() >= COVERED:
                width = np.mean([np.log(x).mean() for x in errors])
                options.append((width, round(factor, 2), round(edge, 2)))
    _, factor, edge = min(options)
    return constants._replace(error_factor=factor, edge_error=edge)


def fold(folder, job):
    d, left_out = job
    constants = fitted(folder, d, [name for name in SETS[d] if name != left_out])
    if left_out:
        for gesture, rows in zip(
            GESTURES[d], attempts(folder, d, left_out, constants), strict=True
        ):
            dice, logs, errors, _ = rows.T
            holds = np.mean(np.abs(1 - np.exp(-logs)) <= 1.96 * errors)
            figures = np.median(dice), np.median(np.abs(np.expm1(logs)))
            figures += np.exp(np.abs(logs).max()), holds
            print(left_out, gesture, *(f"{x:.2f}" for x in figures), flush=True)
    return constants._asdict()


def main():
    parser = argparse.ArgumentParser("python -m training.guided", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that README.md describes")
    parser.add_argument("--write", action="store_true", help="replace the shipped file")
    parser.add_argument(
        "--folds", type=Path, help="a file for the constants without each set"
    )
    arguments = parser.parse_args()
    jobs = [(3, ""), (2, ""), *((3, name) for name in SETS[3][:3]), (2, "heads")]
    print("set, gesture, median Dice and error, worst ratio, intervals that hold")
    with ProcessPoolExecutor(2) as pool:
        results = dict(
            zip(jobs, pool.map(partial(fold, arguments.data), jobs), strict=True)
        )
    if arguments.folds:
        arguments.folds.write_text(
            json.dumps({x: y for (_, x), y in results.items() if x})
        )
    if arguments.write:
        shipped = {str(d): results[d, ""] for d in sorted(SETS)}
        PATH.write_text(json.dumps(shipped, indent=2) + "\n")


if __name__ == "__main__":
    main()
