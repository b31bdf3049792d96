"""What the installed package offers, as plain values.

`tests/record_release.py` saves this for a release.
"""

import inspect
import io
from contextlib import redirect_stdout, suppress
from importlib.metadata import entry_points
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels, Points, Shapes, Surface
from npe2 import PluginManifest
from scipy.spatial import ConvexHull

import napari_conicfit as cf

TURNS = np.linspace(0, 2 * np.pi, 24, endpoint=False)
RING = np.c_[9 * np.cos(TURNS), 4 * np.sin(TURNS)] + 12
UNIT = np.random.default_rng(0).normal(size=(60, 3))
UNIT /= np.linalg.norm(UNIT, axis=1, keepdims=True)
SHELL = UNIT * (9, 6, 4) + 12
BALL = (((np.indices((25,) * 3).T - 12.2) / (9, 6, 4)) ** 2).sum(-1).T < 1


def conicfit(*arguments):
    """Run the installed command, and return its exit code and standard output."""
    (script,) = entry_points(group="console_scripts", name="conicfit")
    with redirect_stdout(io.StringIO()) as output, suppress(SystemExit):
        return script.load()(list(map(str, arguments))), output.getvalue()
    return 0, output.getvalue()


def signature(function):
    """Each parameter's name, kind and default."""
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def instances():
    """An object of each public class."""
    viewer = ViewerModel()
    viewer.add_image(np.zeros((25, 25)))
    with TemporaryDirectory() as folder:
        np.savez(Path(folder) / "ball.npz", BALL)
        np.savetxt(Path(folder) / "ring.txt", RING)
        labels = cf.read_labels(Path(folder) / "ball.npz")
        image = cf.read_image(Path(folder) / "ball.npz")
        points = cf.read_points(Path(folder) / "ring.txt")
    return {
        "read_labels": labels,
        "read_image": image,
        "read_points": points,
        "Examples": cf.Examples(1.0 * BALL[12], cf.fit_labels(BALL[12])),
        "Annotator": cf.Annotator(viewer),
        "Conic": cf.fit_conic(RING),
        "Ellipsoid": cf.Ellipsoid((0, 0), (2, 1)),
        "EllipsoidFit": cf.fit_ellipse(RING),
        "FitError": cf.FitError("why"),
        "Line": cf.fit_line(RING),
    }


def members(instance):
    """The public attributes, with the signatures of those that are our methods."""
    methods = dict(inspect.getmembers(type(instance), inspect.isfunction))
    return {
        name: signature(methods[name]) if name in methods else None
        for name in dir(instance)
        if not name.startswith("_")
    }


def tables():
    """A table of each kind."""
    mixed = np.r_[SHELL, np.c_[np.full(24, 3), RING]]
    groups = {"g": np.repeat([1, 2], [60, 24])}
    named = Labels(BALL, metadata={"segment_names": {(0, 1): "liver"}})
    disc, fit = 1.0 * BALL[12], cf.fit_labels(BALL[12])
    movie = cf.fit_labels(np.stack([BALL[12]] * 3), fit_axes=(1, 2))
    cases = cf.combine({"a": fit, "b": fit}, {"a": "drug", "b": "drug"})
    return {
        "2D labels": cf.fit_labels(BALL[12], quality=True),
        "3D labels": cf.fit_labels(BALL),
        "labels over time": cf.fit_labels(BALL[None]),
        "split labels": cf.fit_labels(BALL, split="pieces", image=BALL, calipers=True),
        "snaps": cf.snap(1.0 * BALL[12], [(12, 12)]),
        "named labels": cf.fit_layer(named),
        "2D points": cf.fit_groups(RING, None, robust=True),
        "3D points": cf.fit_groups(SHELL, None),
        "conics": cf.fit_groups(RING, None, shape="conic"),
        "lines": cf.fit_groups(RING, None, shape="line"),
        "points in a slice": cf.fit_layer(Points(mixed[60:])),
        "mixed points": cf.fit_layer(Points(mixed, features=groups), group_by="g"),
        "shapes": cf.fit_layer(Shapes([RING], shape_type="polygon")),
        "surfaces": cf.fit_layer(Surface((SHELL, ConvexHull(SHELL).simplices))),
        "found": cf.detect(disc, radius=5),
        "intensities": cf.intensities(fit, disc, between=(1.1, 1.6)),
        "profiles": cf.profiles(fit, disc),
        "places": cf.locate(RING, fit),
        "counts": cf.count_inside(fit, fit),
        "tracks": cf.track(movie),
        "cases": cases,
        "summary by case": cf.case_summary(cases),
        "summary by group": cf.case_summary(cases, "group"),
        "report": cf.report(fit),
    }


def manifest():
    """What napari is offered."""
    offers = PluginManifest.from_file(files(cf) / "napari.yaml").contributions
    return {
        "commands": [command.id for command in offers.commands],
        "widgets": [[w.display_name, w.command] for w in offers.widgets],
        "samples": [[s.key, s.command] for s in offers.sample_data],
        "patterns": [
            [p, r.command] for r in offers.readers for p in r.filename_patterns
        ],
        "writers": [
            [w.command, w.layer_types, w.filename_extensions] for w in offers.writers
        ],
        "folders": [r.command for r in offers.readers if r.accepts_directories],
    }


def flags():
    """The flags that the help of each command names."""
    commands = "", "fit", "snap", "detect", "measure", "demo"
    helps = {name: conicfit(*name.split(), "--help")[1] for name in commands}
    return {
        name: sorted(
            {
                word.strip(",")
                for line in text.splitlines()
                if line.startswith("  -")
                for word in line.split("  ")[1].split()
                if word.startswith("-")
            }
        )
        for name, text in helps.items()
    }


def interface():
    """Everything that a program can be written against."""
    public = {name: getattr(cf, name) for name in cf.__all__}
    unsigned = ("Cancelled", "EllipsoidFit")  # only the package makes these
    return {
        "names": list(public),
        "signatures": {n: signature(v) for n, v in public.items() if n not in unsigned},
        "members": {name: members(value) for name, value in instances().items()},
        "columns": {name: list(table) for name, table in tables().items()},
        "manifest": manifest(),
        "flags": flags(),
    }
