"""Small fits with known radii, which between them call every kernel.

Run as a script, it makes them in a new process, and saves what `tests/jit` checks.
"""

import importlib
import pickle
import pkgutil
import sys
from functools import partial
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from scipy.ndimage import gaussian_filter
from shapes import arc, solid, surface

import napari_conicfit as cf
from napari_conicfit.jit.dispatcher import Kernel
from napari_conicfit.jit.policy import POLICY

RADII = {2: (30, 9), 3: (8, 6.5, 5)}
# The edge of the image cuts these.
CUT = {
    2: solid((17, 70), (5.3, 38.2), (9, 30)),
    3: solid((10, 16, 19), (3.2, 7.6, 9.3), (5, 6.5, 8)),
}
WHOLE = {
    2: solid((24, 70), (11.3, 35.2), (9, 30)),
    3: solid((14, 17, 20), (6.2, 7.6, 9.3), (5, 6.5, 8)),
}


class KnownFit(NamedTuple):
    fit: Any  # called without arguments, gives a table
    radii: tuple  # of every row
    rtol: float


def label_fits(d):
    ball = solid((15,) * d, (7.2,) * d, (6,) * d)
    hollow = ball & ~solid((15,) * d, (7,) * d, (2,) * d)
    seen = np.arange(CUT[d].shape[-1]) % 9 > 0
    shape = (16,) * (d - 1) + (28,)
    pair = [solid(shape, (7.4,) * (d - 1) + (x,), (6,) * d) for x in (8.2, 18.7)]
    clump = pair[0] | pair[1]
    for method in ("auto", "direct", "geometric"):
        fit = partial(cf.fit_labels, CUT[d], method=method, quality=True)
        yield f"cut {method}", KnownFit(fit, RADII[d], 0.03)
    for method in ("moments", "enclosing", "inscribed"):
        fit = partial(cf.fit_labels, WHOLE[d], method=method, calipers=True)
        yield f"whole {method}", KnownFit(fit, RADII[d], 0.12)
    fit = partial(cf.fit_labels, hollow, method="moments", holes="fill")
    yield "hollow", KnownFit(fit, (6,) * d, 0.02)
    fit = partial(cf.fit_labels, CUT[d], mask=seen, quality=True, holes="fill")
    yield "masked", KnownFit(fit, RADII[d], 0.06)
    fit = partial(cf.fit_labels, da.from_array(CUT[d], 8))
    yield "in chunks", KnownFit(fit, RADII[d], 0.03)
    fit = partial(cf.fit_labels, clump, split="clumps", image=clump + 0.0)
    yield "clump", KnownFit(fit, (6,) * d, 0.1)
    image = gaussian_filter(np.pad(WHOLE[d], 6) + 0.0, 1)
    click = np.array(image.shape) / 2
    fit = partial(
        cf.snap, image, [click], radius=12 if d == 2 else 6, polarity="bright"
    )
    yield "snap", KnownFit(fit, RADII[d], 0.06)
    if d == 2:  # its one kernel is the same in 3D

        def snap_like():
            return cf.snap(image, [click], like=cf.fit_labels(np.pad(WHOLE[d], 6)))

        yield "snap like", KnownFit(snap_like, RADII[d], 0.06)


def point_fits(d):
    rng = np.random.default_rng(0)
    points = surface(RADII[d], 70, rng, 0.01)
    for method in ("auto", "direct", "gradient", "sampson", "geometric"):
        fit = partial(cf.fit_groups, points, None, method)
        yield method, KnownFit(fit, RADII[d], 0.002)
    for method in ("moments", "enclosing", "inscribed"):
        dense = surface(RADII[d], 1500 if method == "inscribed" else 200, rng)
        cloud = np.argwhere(WHOLE[d]) if method == "moments" else dense
        fit = partial(cf.fit_groups, cloud, None, method)
        yield f"{method} of points", KnownFit(fit, RADII[d], 0.03)
    strays = np.r_[rng.uniform(-3, 3, (5, d)), rng.normal(1, 0.01, (20, d))]
    fit = partial(cf.fit_groups, np.r_[points, strays], None, robust=True)
    yield "robust", KnownFit(fit, RADII[d], 0.002)


def known_fits():
    fits = {
        f"{name} {d}D": known
        for d in (2, 3)
        for name, known in (*label_fits(d), *point_fits(d))
    }
    fit = partial(
        cf.fit_groups, arc(RADII[2], 30, angle=0.4), None, "sampson", shape="conic"
    )
    fits["conic"] = KnownFit(fit, RADII[2], 1e-6)
    fit = partial(cf.fit_groups, arc((9, 6), 40).clip(max=(6, 9)), None)
    fits["a flat side"] = KnownFit(fit, (8, 6), 0.1)
    return fits


def all_kernels():
    """Every kernel of the library, by its module and name."""
    kernels = {}
    for module in pkgutil.walk_packages(cf.__path__, f"{cf.__name__}."):
        if module.name.split(".")[1] not in (
            "__main__",
            "cli",
            "layers",
            "widgets",
            "io",
        ):
            for value in vars(importlib.import_module(module.name)).values():
                if isinstance(value, Kernel):
                    kernels[f"{value.__module__}.{value.__name__}"] = value
    return kernels


def save_run(path, with_fallbacks):
    """Save the tables, the kernels that ran compiled, and those whose fallbacks ran."""
    POLICY.enabled = POLICY.preferred = with_fallbacks
    POLICY.seconds_left = np.inf
    kernels = all_kernels()
    fell_back = set()

    def recorded(name, fallback, *arguments):
        fell_back.add(name)
        return fallback(*arguments)

    for name, kernel in kernels.items():
        if kernel.fallback:
            kernel.fallback = partial(recorded, name, kernel.fallback)
    tables = {name: known.fit() for name, known in known_fits().items()}
    cf.paint(tables["whole moments 2D"], WHOLE[2].shape)
    cf.split_labels(WHOLE[2])
    cf.intensities(tables["cut auto 2D"], CUT[2], between=(0.5, 1.2))
    cf.locate([(5, 30), (40, 90)], tables["cut auto 2D"])
    cf.fit_ellipse(arc(RADII[2])).distance(np.ones((3, 2)))
    compiled = {name for name, kernel in kernels.items() if kernel.signatures}
    with open(path, "wb") as file:
        pickle.dump((tables, compiled, fell_back), file)


if __name__ == "__main__":
    save_run(sys.argv[1], sys.argv[2] == "fallbacks")
