"""Rerun the papers' experiments, and draw the figures of docs/methods.md."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import special_ortho_group
from timing import header, line

import napari_conicfit as cf
from napari_conicfit.geometry.quadric import features, to_ellipsoid
from napari_conicfit.solvers.estimators.projection import outline

IMAGES = Path(__file__).parents[1] / "docs" / "images"
COLORS = {
    "direct": "C0",
    "gradient": "C1",
    "trace": "C2",
    "sampson": "C4",
    "constant": "C3",
    "unit norm": "C5",
}
rng = np.random.default_rng(0)


def smallest_singular_vector(matrix):
    return np.linalg.svd(np.linalg.qr(matrix, mode="r"))[2][-1]


def panels(*titles):
    figure = Figure((3.7 * len(titles), 3.4), layout="constrained")
    axes = figure.subplots(1, len(titles))
    for axis, title in zip(axes, titles, strict=True):
        axis.set_title(title, fontsize=10)
    return figure, axes


def save(figure, name):
    for axis in figure.axes:
        axis.legend(fontsize=8)
    figure.savefig(IMAGES / f"{name}.png", dpi=100)


def draw(axis, points, curves, margin=0.6):
    size = margin * np.ptp(points, axis=0).max()
    low, high = points.min(0) - size, points.max(0) + size
    axis.plot(*points.T, "k.", markersize=3)
    for name, curve in curves.items():
        for i, path in enumerate(curve.sample(low, high)):
            axis.plot(*path.T, color=COLORS.get(name, "C0"), label=None if i else name)
    axis.set(
        xlim=(low[0], high[0]),
        ylim=(low[1], high[1]),
        aspect="equal",
        xticks=[],
        yticks=[],
    )


def arc(radii, start, stop, n):
    t = np.radians(np.linspace(start, stop, n))
    return np.c_[np.cos(t), np.sin(t)] * radii


def noisy(points, share):
    """Noise as a share of the spread: the RMS distance from the mean."""
    return points + rng.normal(0, share * np.sqrt(points.var(0).sum()), points.shape)


def sphere(n, d):
    unit = rng.normal(size=(n, d))
    return unit / np.linalg.norm(unit, axis=1, keepdims=True)


def fitzgibbon():
    figure, axes = panels(
        "A parabola, 10% noise",
        "Half an ellipse, 10% noise",
        "Scatter of the centre between draws",
    )
    methods, x = ("direct", "gradient", "trace"), np.linspace(-1.5, 1.5, 50)
    draws = [noisy(np.c_[x, x**2], 0.1) for _ in range(500)]
    fits = {m: [cf.fit_conic(points, m) for points in draws] for m in methods}
    draw(axes[0], draws[0], {m: fits[m][0] for m in methods})
    header("Parabola", "Ellipses", "Median eccentricity")
    for m in methods:
        line(
            m,
            f"{np.mean([f.kind == 'ellipse' for f in fits[m]]):.0%}",
            f"{np.median([f.eccentricity for f in fits[m]]):.2f}",
        )
    turn = special_ortho_group.rvs(2, random_state=rng)
    change = max(
        abs(cf.fit_conic(p @ turn + 100, "direct").radii / f.radii - 1).max()
        for p, f in zip(draws, fits["direct"], strict=True)
    )
    print(f"\nRotation and translation change direct's radii by at most {change:.0e}.")
    header("Noise on half an ellipse", *(f"{m}: scatter, hyperbolas" for m in methods))
    levels, half, scatter = (0.03, 0.05, 0.1, 0.15, 0.2), arc((2, 1), -90, 90, 50), []
    for level in levels:
        draws = [noisy(half, level) for _ in range(500)]
        fits = {m: [cf.fit_conic(points, m) for points in draws] for m in methods}
        centers = np.array([[f.center for f in fits[m]] for m in methods])
        scatter.append(
            np.median(
                np.linalg.norm(centers - np.median(centers, 1, keepdims=True), axis=2),
                1,
            )
        )
        shares = [np.mean([f.kind == "hyperbola" for f in fits[m]]) for m in methods]
        line(
            f"{level:.0%}",
            *(f"{s:.3f}, {h:.0%}" for s, h in zip(scatter[-1], shares, strict=True)),
        )
        if level == 0.1:
            draw(axes[1], draws[0], {m: fits[m][0] for m in methods})
    for m, values in zip(methods, np.transpose(scatter), strict=True):
        axes[2].semilogy(
            np.multiply(levels, 100), values, "o-", color=COLORS[m], label=m
        )
    axes[2].set(
        xlabel="noise (% of the spread)", ylabel="median distance from the median"
    )
    save(figure, "fitzgibbon")


def unit_norm(points):
    """The paper's baseline in 3D, on centred and scaled points like the others."""
    mean, scale = points.mean(0), np.sqrt(points.var(0).sum())
    quadric = smallest_singular_vector(features((points - mean) / scale))
    shape = np.empty(3), np.empty(3), np.empty((3, 3))
    if not to_ellipsoid(
        quadric * np.sign(quadric[4:7].sum()),
        scale * np.eye(3),
        np.empty((3, 3)),
        *shape,
    ):
        raise cf.FitError("not an ellipsoid")
    return cf.Ellipsoid(shape[0] + mean, shape[1])


def li_griffiths():
    u, t = rng.uniform((0.1, 0), (2, 2 * np.pi), (300, 2)).T
    widths = {
        "hyperboloid": np.hypot(1, u - 1),
        "paraboloid": u**0.5,
        "cone": u,
        "cylinder": 1,
    }
    clouds = {
        name: np.c_[2 * w * np.cos(t), w * np.sin(t), u] for name, w in widths.items()
    }
    clouds["a rough cap, as of a bone"] = noisy(
        np.c_[u * np.cos(t), u * np.sin(t), np.cos(u) + 0.1 * np.sin(3 * t) * u], 0.02
    )
    header(
        "Data",
        "Longest radius: search",
        "k = 4",
        "max_radius=15",
        "max_radius=10",
        "Status",
    )
    for name, points in clouds.items():
        options = ({}, {"k": 4}, {"max_radius": 15}, {"max_radius": 10})
        fits = [cf.fit_ellipsoid(points, "direct", **o) for o in options]
        line(name, *(f"{fit.radii[0]:.3g}" for fit in fits), fits[0].status)
    solvers = {
        "direct": lambda points: cf.fit_ellipsoid(points, "direct"),
        "gradient": lambda points: cf.fit_ellipsoid(points, "gradient"),
        "unit norm": unit_norm,
    }
    names, levels = (
        ("Centre", "Longest radius", "Middle radius", "Shortest radius"),
        np.linspace(0, 1, 6),
    )
    figure, axes = panels(*names)
    header("Noise", "Method", *names, "Not ellipsoids")
    means = {name: [] for name in solvers}
    for level in levels:
        errors = {name: [] for name in solvers}
        for _ in range(500):
            radii = np.sort(rng.uniform(3, 10, 3))[::-1]
            points = (
                sphere(100, 3) * radii @ special_ortho_group.rvs(3, random_state=rng)
            )
            points += rng.normal(0, level, points.shape)
            for name, solver in solvers.items():
                try:
                    fit = solver(points)
                except cf.FitError:
                    continue
                errors[name].append(
                    [np.linalg.norm(fit.center), *np.abs(fit.radii - radii)]
                )
        for name, found in errors.items():
            means[name].append(np.mean(found, axis=0))
            line(
                f"{level:.1f}",
                name,
                *(f"{e:.3f}" for e in means[name][-1]),
                500 - len(found),
            )
    for name, values in means.items():
        for axis, column in zip(axes, np.transpose(values), strict=True):
            axis.plot(levels, column, "o-", color=COLORS[name], label=name)
            axis.set(xlabel="noise", ylabel="mean error")
    save(figure, "li-griffiths")


def bertoni():
    radii = np.array([8, 6.5, 5, 3.5, 2])
    points = sphere(20_000, 5) * radii @ special_ortho_group.rvs(5, random_state=rng)
    form = np.zeros((5, 5))
    for plane in np.transpose(np.triu_indices(5, 1)):
        fit = cf.fit_ellipse(points[np.ix_(outline(points[:, plane]), plane)], "direct")
        form[np.ix_(plane, plane)] += (
            (fit.axes.T / fit.radii**2) @ fit.axes * [[0.25, 1], [1, 0.25]]
        )
    header("Combining the projections'", "Radii, for 8, 6.5, 5, 3.5, 2")
    line("shape matrices", cf.fit_ellipsoid(points, "projection").radii.round(2))
    line("quadratic forms", (np.abs(np.linalg.eigvalsh(form)) ** -0.5).round(2))


def agin():
    figure, axes = panels(
        "A curve through the origin", "A short, thick arc", "A near-vertical cloud"
    )
    header("Experiment", "Method", "Median")
    draws = [
        arc((2, 1), 0, 350, 60) + (2, 0) + rng.normal(0, 0.05, (60, 2))
        for _ in range(200)
    ]
    for m in ("constant", "gradient"):
        fits = [cf.fit_conic(points, m) for points in draws]
        misses = [
            np.linalg.norm(np.vstack(f.sample((-9, -9), (9, 9), 5000)), axis=1).min()
            for f in fits
        ]
        line("gap between the curve and the origin", m, f"{np.median(misses):.3f}")
    draw(
        axes[0],
        draws[0],
        {m: cf.fit_conic(draws[0], m) for m in ("constant", "gradient")},
        0.1,
    )
    axes[0].plot(0, 0, "k+", markersize=12, label="origin")
    draws = [
        arc((2, 1.5), 20, 160, 150) + rng.normal(0, 0.1, (150, 2)) for _ in range(200)
    ]
    for m in ("gradient", "sampson"):
        fits = [cf.fit_conic(points, m) for points in draws]
        ratios = [f.radii[1] / f.radii[0] if f.kind == "ellipse" else 0 for f in fits]
        errors = [
            np.abs(f.radii - (2, 1.5)).max() if f.kind == "ellipse" else np.inf
            for f in fits
        ]
        line("minor over major radius, truly 0.75", m, f"{np.median(ratios):.2f}")
        line("worst radius error", m, f"{np.median(errors):.2f}")
    draw(
        axes[1],
        draws[0],
        {m: cf.fit_conic(draws[0], m) for m in ("gradient", "sampson")},
        0.3,
    )
    y = np.linspace(-1, 1, 60)
    draws = [np.c_[0.02 * y, y] + rng.normal(0, 0.08, (60, 2)) for _ in range(200)]
    lines = {
        "fit_line": cf.fit_line,
        "y on x": lambda p: cf.Line(np.insert(np.polyfit(*p.T, 1), 1, -1)),
    }
    for name, fit in lines.items():
        sines = [
            abs(fit(p).coefficients[:2] @ (0.02, 1)) / np.hypot(0.02, 1) for p in draws
        ]
        line(
            "angle error in degrees",
            name,
            f"{np.degrees(np.arcsin(np.median(sines))):.1f}",
        )
    COLORS["y on x"] = "C3"
    draw(axes[2], draws[0], {name: fit(draws[0]) for name, fit in lines.items()}, 0.4)
    save(figure, "agin")


if __name__ == "__main__":
    fitzgibbon()
    li_griffiths()
    bertoni()
    agin()
