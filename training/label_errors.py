"""Fit the constants of `labels/uncertainty` to real objects and to phantoms."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from napari_conicfit.core.errors import OK
from napari_conicfit.geometry.properties import content
from napari_conicfit.labels.passes.sum_fits import auto_fits, conclude, steady_fits
from napari_conicfit.labels.uncertainty import (
    calibration,
    shape_faults,
    standard_errors,
    unseen,
)
from napari_conicfit.labels.uncertainty.calibration import NECK_FEATURES, Calibration
from napari_conicfit.labels.uncertainty.evidence import Evidence
from napari_conicfit.labels.uncertainty.shape_moments import shape_moments
from napari_conicfit.scan.sums import Sums

from . import known_cuts

PATH = calibration.PATH
SETS = known_cuts.SETS
# Cuts are of all depths. Those near a third count most: they are the deepest that can be
# `ok`. The price is that deeper ones, which are flagged, are still restored too little.
FOCUS = 0.35
FOCUS_WIDTH = 0.09
ELSEWHERE = 0.25
HELD = 0.95  # the share of true values within 1.96 standard errors
# There are only two kinds of object in 3D. The curves of 2D are much the same, so its cuts
# count too, with this weight. Without them, intervals on a new kind held in only 84%.
WEIGHT_OF_2D = 0.4
# The share of single nuclei that the limit on necks may flag.
NECKED = {2: 0.045, 3: 0.145}

START = Calibration(
    voxel_noise=3,
    voxel_noise_radius=3,
    anisotropy=0.3,
    voxel_creep=1,
    shallowness=0.1,
    openness=[0, 0.3, 0.4, 0.46, 0.51, 0.55, 0.59, 0.66],
    restored=[0.001, 0.03, 0.09, 0.2, 0.3, 0.45, 0.6, 0.8],
    spread=[0.01, 0.02, 0.04, 0.08, 0.1, 0.15, 0.2, 0.3],
    spread_by_roughness=0.2,
    creep=0.4,
    doubt=2,
    doubt_power=0.7,
    unseen_radius=1,
    rough_radius=0.3,
    neck=[0.0] * len(NECK_FEATURES),
)
RISING = "restored", "spread"
SIGNED = "anisotropy", "shallowness", "spread_by_roughness"


class Cases(NamedTuple):
    """What the formulas take, for samples of any spacing."""

    about: pd.DataFrame
    sums: Sums
    sizes: np.ndarray
    cuts: unseen.Cuts
    evidence: Evidence
    rough: np.ndarray

    @classmethod
    def of(cls, batches, query):
        parts = []
        for sums, grid, about in batches:
            rows = about.query(query).index.to_numpy()
            if not len(rows):
                continue
            rows = rows[~steady_fits(sums.take(rows), grid).ran_away]
            sums = sums.take(rows)
            fits, evidence, rough, _ = steady_fits(sums, grid)
            cuts = unseen.Cuts.of(sums, grid)
            parts.append(
                (about.loc[rows], sums, content(fits.radii), cuts, evidence, rough)
            )
        return cls(*map(joined, zip(*parts, strict=True)))

    def errors(self, constants):
        """The error of each restored size as a share of it, and its standard error."""
        shift, doubt = unseen.restoration(*self[2:], constants)
        whole = self.about.share.to_numpy() == 0
        shift, doubt = np.where(whole, 0, shift), np.where(whole, 0, doubt)
        std = standard_errors.relative_errors(
            self.sums, self.evidence, doubt, constants
        )[0]
        return self.about["size"].to_numpy() / (self.sizes * np.exp(shift)) - 1, std


def joined(parts):
    """Tables, tuples of arrays or arrays, end to end."""
    if isinstance(parts[0], pd.DataFrame):
        return pd.concat(parts, ignore_index=True)
    if isinstance(parts[0], tuple):
        return type(parts[0])(*map(np.concatenate, zip(*parts, strict=True)))
    return np.concatenate(parts)


def tuned(constants, names, loss):
    """The constants with the named ones at the least of `loss`."""

    def encode(name):
        value = np.atleast_1d(getattr(constants, name))
        value = np.diff(value, prepend=0) + 1e-4 if name in RISING else value
        return value if name in SIGNED else np.log(value)

    def decode(x):
        values = {}
        for name, part in zip(names, np.split(x, ends[:-1]), strict=True):
            part = part if name in SIGNED else np.exp(part)
            values[name] = (
                np.cumsum(part).tolist() if name in RISING else float(part[0])
            )
        return constants._replace(**values)

    ends = np.cumsum([len(encode(name)) for name in names])
    start = np.concatenate([encode(name) for name in names])
    best = minimize(lambda x: 100 * loss(decode(x)), start, method="L-BFGS-B", tol=1e-6)
    return decode(best.x)


def miss(errors, weights=None):
    """About the mean absolute error of the log size, but smooth at zero."""
    return np.average(np.hypot(np.log1p(errors), 0.01), weights=weights)


def outside(errors, stds, weights=None):
    """The quantile loss that is least when HELD of the errors are within their intervals."""
    beyond = np.log((np.abs(errors) + 1e-9) / (1.96 * stds))
    losses = np.logaddexp(0, 20 * beyond) / 20 - (1 - HELD) * beyond
    return np.average(np.nan_to_num(losses), weights=weights)


def solved(batches, constants, query):
    """A table of the samples with their `auto` fits."""
    tables = []
    for sums, grid, about in batches:
        if not len(about := about.query(query)):
            continue
        sums = sums.take(about.index.to_numpy())
        findings = auto_fits(sums, grid, constants)
        features = shape_faults.neck_features(
            sums, findings, shape_moments(sums, findings.evidence, grid), grid
        )
        fits = conclude(sums, findings.fits, findings, grid).fits
        tables.append(
            about.assign(
                ok=fits.status == OK,
                reason=fits.reasons,
                fitted=content(fits.radii),
                std=fits.relative_size_std,
                fitted_radii=list(fits.radii),
                radii_std=list(fits.radii_std),
                features=list(features),
            )
        )
    table = pd.concat(tables, ignore_index=True)
    if "radii" not in table:  # a real object's are those of the fit to all of it
        whole = table[table.kind == "whole"].set_index("object").fitted_radii
        table["radii"] = table.object.map(whole)
    return table.assign(error=table.fitted / table["size"] - 1)


def tuned_radii(batches, constants, query, names):
    """The variance of a radius is linear in the squares of its constants."""

    def variances(**values):
        table = solved(batches, constants._replace(**values), query).query("share > 0")
        return table, np.stack(table.radii_std) ** 2

    zero = dict.fromkeys(names, 0)
    table, rest = variances(**zero)
    parts = [variances(**zero | {name: 1})[1] - rest for name in names]
    errors = np.stack(table.fitted_radii) - np.stack(table.radii)

    def loss(c):
        squares = [getattr(c, name) ** 2 for name in names]
        return outside(errors, np.sqrt(rest + np.tensordot(squares, parts, 1)))

    return tuned(constants, names, loss)


def fit_voxels(phantoms):
    """The constants of voxel noise, from phantoms."""
    cases = Cases.of(phantoms, "share < 0.5")
    c = tuned(START, ["voxel_creep"], lambda c: miss(cases.errors(c)[0]))
    c = tuned(c, ["voxel_noise", "anisotropy"], lambda c: outside(*cases.errors(c)))
    return tuned_radii(phantoms, c, "share < 0.5", ["voxel_noise_radius"])


def fit_neck(table, d):
    """Logistic regression, scaled so that the limit is 1."""
    table = table[table.fitted.notna()]
    features = np.stack(table.features)
    merged = (table.kind == "merged").to_numpy()
    scale = features.std(0) + 1e-9

    def loss(x):
        margins = (features / scale @ x[1:] + x[0]) * (2 * merged - 1)
        return np.logaddexp(0, -margins).sum() + 0.1 * x[1:] @ x[1:]

    weights = minimize(loss, np.zeros(1 + len(scale))).x[1:] / scale * features.any(0)
    return (weights / np.quantile(features[~merged] @ weights, 1 - NECKED[d])).tolist()


def case_weights(cases):
    """The weight of each case in fitting the errors, and in fitting the sizes."""
    # Large sets count more, but not in proportion, or the constants would be of nuclei.
    by_set = cases.about.groupby("set").share.transform("size").to_numpy() ** -0.5
    share = cases.about.share.to_numpy()
    by_depth = np.exp(-0.5 * ((share - FOCUS) / FOCUS_WIDTH) ** 2)
    by_depth += ELSEWHERE * np.exp(-4 * (share - FOCUS))
    return by_set, by_set * by_depth


def fit_sizes(objects, constants, chosen, in_2d=None):
    """The constants of a cut object's size, from the samples that a query picks."""
    pools = [(1, Cases.of(objects, f"share > 0 and {chosen}"))]
    if in_2d is not None:
        pools.append((WEIGHT_OF_2D, in_2d))
    pools = [(weight, cases, *case_weights(cases)) for weight, cases in pools]

    def size_loss(c):
        return sum(w * miss(cases.errors(c)[0], each) for w, cases, _, each in pools)

    def interval_loss(c):
        return sum(w * outside(*cases.errors(c), each) for w, cases, each, _ in pools)

    constants = tuned(constants, ["shallowness", "restored", "creep"], size_loss)
    names = ["spread", "spread_by_roughness", "doubt", "doubt_power"]
    return tuned(constants, names, interval_loss)


def fit_objects(objects, constants, chosen, d, in_2d=None):
    """All constants of real objects. Only nuclei touch, so the neck is theirs alone."""
    constants = fit_sizes(objects, constants, chosen, in_2d)
    query = f"share < 0.5 and kind != 'merged' and {chosen}"
    constants = tuned_radii(
        objects, constants, query, ["unseen_radius", "rough_radius"]
    )
    nuclei = solved(objects, constants, f"share == 0 and set in {known_cuts.NUCLEI}")
    return constants._replace(neck=fit_neck(nuclei, d))


def scores(table):
    """The figures of one row of the report, in percent."""
    held = np.abs(table.fitted - table["size"]) <= 1.96 * table["std"] * table.fitted
    radii = np.abs(np.stack(table.fitted_radii - table.radii)) <= 1.96 * np.stack(
        table.radii_std
    )
    fitted = table.fitted.notna().to_numpy()
    values = {
        "error": table.error.abs().median(),
        "bias": table.error.median(),
        "ok": table.ok.mean(),
        "ok but 25% off": (table.error[table.ok].abs() > 0.25).mean(),
        "size held": held[fitted].mean(),
        "radii held": radii[fitted].mean(),
    }
    return pd.Series({"cases": len(table)} | {k: 100 * v for k, v in values.items()})


def report(table):
    """Cuts by the edge by their depth, to the nearest 5%, and the other kinds as one."""
    merged = table[table.kind == "merged"]
    table = table[table.kind != "merged"]
    depth = (5 * (table.share * 20).round()).map("edge {:02.0f}%".format)
    both = [table.assign(kind=depth.where(table.kind == "edge", table.kind))]
    both.append(table[table.kind == "edge"].assign(kind="edge, all"))
    print(pd.concat(both).groupby(["set", "kind"]).apply(scores).round(1).to_string())
    for name, ok in merged.groupby("set").ok:
        print(f"{name}: {ok.mean():.1%} of {len(ok)} merged pairs are ok")


def train(folder, d):
    """Print the scores of each set under the constants of the other sets, and return the
    constants from all of them. The neck's weights are always those of all nuclei.
    """
    with np.errstate(all="ignore"):
        objects = known_cuts.real_objects(folder, d)
        voxels = fit_voxels(known_cuts.phantoms(d))
        in_2d = None
        if d == 3:  # but for the heads, which were drawn as ellipses
            query = "share > 0 and kind == 'edge' and set != 'heads'"
            in_2d = Cases.of(known_cuts.real_objects(folder, 2), query)
        held_out = []
        for name in SETS[d]:
            constants = fit_objects(objects, voxels, f"set != '{name}'", d, in_2d)
            held_out.append(solved(objects, constants, f"set == '{name}'"))
        report(pd.concat(held_out, ignore_index=True))
        return fit_objects(objects, voxels, "image >= 0", d, in_2d)


def stored(constants):
    """The constants as their file holds them, to three significant digits."""
    values = {
        name: np.vectorize(lambda x: float(f"{x:.3g}"))(value).tolist()
        for name, value in constants._asdict().items()
    }
    return values | {"neck": dict(zip(NECK_FEATURES, values["neck"], strict=True))}
