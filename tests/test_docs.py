"""The examples run, and the manual keeps up with the product."""

import inspect
import re
import runpy
from pathlib import Path

import napari
import numpy as np
import pytest
from npe2 import PluginManager, PluginManifest
from numpy.testing import assert_allclose
from numpydoc.docscrape import NumpyDocString
from shapes import arc, columns, solid, surface

import napari_conicfit as cf
from napari_conicfit.cli import main
from napari_conicfit.core.errors import STATUSES
from napari_conicfit.core.reasons import REASON_TEXTS

ROOT = Path(__file__).parents[1]
PAGES = [
    *sorted(ROOT.glob("*.md")),
    ROOT / "training/README.md",
    *sorted(ROOT.glob("docs/**/*.md")),
]


def page(name):
    return (ROOT / name).read_text(encoding="utf-8")


@pytest.fixture
def example(make_napari_viewer, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    viewer = make_napari_viewer()
    PluginManager.instance().discover()
    monkeypatch.setattr(napari, "Viewer", lambda **_: viewer)
    return lambda name: runpy.run_path(str(ROOT / "examples" / name))


def test_volume_example(example):
    names = example("volume.py")
    # The sample's radii are drawn from these ranges.
    assert names["trusted"].radius_0.between(4.8, 6.7).all()
    assert names["trusted"].radius_2.between(3, 4.4).all()
    assert len(cf.read_table("nuclei.csv")) == 48
    painted = names["painted"].data
    assert (painted == names["labels"].data)[painted > 0].mean() > 0.97


def test_clicks_example(example):
    assert_allclose(
        columns(example("clicks.py")["annotator"].table, "radius"), [(15, 7.5)]
    )


def test_find_all_example(example):
    table = example("find_all.py")["table"]
    assert (table.status == "ok").sum() == 24  # four rows of six
    assert len(cf.Examples.load("coins.examples")) == 3


def test_project_example(example):
    names = example("project.py")
    assert names["table"].equals(cf.fit_layer(names["labels"], image=names["image"]))


def test_marker_example(example):
    nuclei = example("marker.py")["nuclei"]
    number = (5 * (nuclei.center_0 // 31) + nuclei.center_1 // 31).astype(int)
    assert sorted(number) == list(range(20))
    assert_allclose(nuclei.ratio, np.where(number % 2, 3, 0.5), rtol=0.05)
    assert (nuclei.n_inside == number % 5).all()
    assert "20 µm" in Path("marker.svg").read_text(encoding="utf-8")


def test_growth_example(example):
    names = example("growth.py")
    assert 2 ** (10 * np.median(names["rates"])) == pytest.approx(1.05, abs=0.005)
    cells = names["cells"]
    assert (cells.track_id.nunique(), len(set(cells.parent_track_id) - {0})) == (12, 3)
    assert {x.name for x in Path().iterdir()} == {"growth.svg", "cells.png"}


def test_lesion_example(example):
    row = cf.report(example("lesion.py")["lesion"]).iloc[0]
    values = [float(text.split()[0]) for text in row.iloc[1:4]]
    assert_allclose(values, (4 / 3 * np.pi * 1.4 * 1.2 * 1.9, 38, 24), rtol=0.03)
    assert Path("lesion.png").stat().st_size


def test_arrays_example(example):
    names = example("arrays.py")
    assert_allclose(names["fit"].radii, (30, 12), rtol=0.01)
    assert_allclose(columns(names["table"], "radius")[0], (25, 20, 16), rtol=0.01)


@pytest.mark.parametrize(
    ("guide", "script"),
    [
        ("volumes", "volume"),
        ("annotating", "clicks"),
        ("scripting", "arrays"),
        ("finding", "find_all"),
        ("projects", "project"),
        ("measuring", "marker"),
    ],
)
def test_guides_show_their_examples(guide, script):
    code = re.search(r"```python\n(.*?)```", page(f"docs/{guide}.md"), re.DOTALL)[1]
    assert code in page(f"examples/{script}.py")


def test_the_readmes_code():
    names = {}
    exec(re.search(r"```python\n(.*?)```", page("README.md"), re.DOTALL)[1], names)
    assert_allclose(columns(names["table"], "radius")[0], (15, 10), rtol=0.01)


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links(path):
    targets = re.findall(r"\]\((?!https:)([^)#]+)", path.read_text(encoding="utf-8"))
    assert [target for target in targets if not (path.parent / target).exists()] == []


@pytest.mark.parametrize(
    "name", ["docs/architecture.md", "CONTRIBUTING.md", "training/README.md"]
)
def test_the_files_that_are_named_exist(name):
    named = set(re.findall(r"`([\w/]+\.(?:py|json))`", page(name)))
    folders = ("src", "tests", "training")
    files = [x.as_posix() for folder in folders for x in (ROOT / folder).rglob("*.*")]
    missing = {x for x in named if not any(file.endswith(f"/{x}") for file in files)}
    assert len(named) > 5
    assert missing <= {"spacing.json"}


def test_every_column_and_status_is_documented():
    mask = solid((3, 20, 20, 20), (1, 9, 9, 9), (9, 8, 7, 6))
    tables = [
        cf.fit_labels(mask, quality=True, split="pieces", calipers=True, image=mask),
        cf.fit_groups(
            surface((3, 2, 1), 30, np.random.default_rng(0)), None, robust=True
        ),
        *(
            cf.fit_groups(arc((3, 2)), None, shape=shape)
            for shape in ("ellipsoid", "conic")
        ),
    ]
    names = {
        re.sub(r"_\d", "_i", name).replace("_i_i", "_i_j") for t in tables for name in t
    }
    names = {re.sub("coefficient_.", "coefficient_a", name) for name in names}
    assert [
        n for n in (*names, *STATUSES) if f"`{n}`" not in page("docs/columns.md")
    ] == []


def test_every_reason_has_advice():
    causes = {text.partition(":")[0] for text in REASON_TEXTS.ravel()}
    assert [x for x in causes if x not in page("docs/columns.md")] == []


def test_the_version_is_the_same_everywhere():
    assert f'version = "{cf.__version__}"' in page("pyproject.toml")
    assert f"version: {cf.__version__}" in page("CITATION.cff")
    assert f"## {cf.__version__}" in page("CHANGELOG.md")


def test_every_public_name_and_flag_is_documented(capsys):
    assert [
        n for n in cf.__all__ if f"::: napari_conicfit.{n}\n" not in page("docs/api.md")
    ] == []
    for command in ("fit", "snap", "detect", "measure", "run"):
        with pytest.raises(SystemExit):
            main([command, "--help"])
    flags = set(re.findall(r"--[a-z-]+[a-z]", capsys.readouterr().out))
    assert [flag for flag in flags if flag not in page("docs/command-line.md")] == []


def public_callables():
    for name in cf.__all__:
        yield (value := getattr(cf, name))
        for member, method in vars(value).items():
            if inspect.isfunction(method) and not member.startswith("_"):
                yield method


@pytest.mark.parametrize(
    "value", list(public_callables()), ids=lambda value: value.__qualname__
)
def test_docstrings_are_whole(value):
    doc, is_class = NumpyDocString(inspect.getdoc(value)), inspect.isclass(value)
    taken = [] if value is cf.Cancelled else inspect.signature(value).parameters
    named = [
        n.strip(" *") for entry in doc["Parameters"] for n in entry.name.split(",")
    ]
    assert named == [name for name in taken if name != "self"]
    assert all(entry.desc for part in ("Parameters", "Returns") for entry in doc[part])
    if not is_class and value.__annotations__["return"] is not None:
        assert doc["Returns"]
    if re.fullmatch("fit_(ellips.*|conic|line|labels)", value.__name__):
        assert doc["References"]


def test_the_manifests_commands_import():
    manifest = PluginManifest.from_file(ROOT / "src/napari_conicfit/napari.yaml")
    manifest.validate_imports()
    assert [w.display_name for w in manifest.contributions.widgets] == [
        "Find, review and compare",
        "Fit",
        "Annotate",
        "Results",
        "Measure",
    ]
