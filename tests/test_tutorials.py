"""The tutorials' code prints what their pages show, and the window says what they quote."""

import importlib.util
import re
import shlex
from pathlib import Path

import napari
import pytest
from npe2 import PluginManager

import napari_conicfit as cf
from napari_conicfit.cli import main

ROOT = Path(__file__).parents[1]
NUMBER = r"\d+(?:\.\d+)?"


def page(name):
    return (ROOT / f"docs/tutorials/{name}.md").read_text(encoding="utf-8")


@pytest.fixture
def viewer(make_napari_viewer, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    viewer = make_napari_viewer(show=True)
    PluginManager.instance().discover()
    return viewer


def assert_says(text, expected):
    """The same words and counts. A measure may differ by 1%, or by one in its last digit."""
    assert re.sub(NUMBER, "#", text).split() == re.sub(NUMBER, "#", expected).split()
    for found, wanted in zip(
        *(re.findall(NUMBER, x) for x in (text, expected)), strict=True
    ):
        digit = 10.0 ** -len(wanted.partition(".")[2]) * ("." in wanted)
        assert float(found) == pytest.approx(float(wanted), rel=0.01, abs=1.01 * digit)


@pytest.mark.parametrize("name", ["organs", "cells", "folder"])
def test_the_code(viewer, capsys, monkeypatch, name):
    monkeypatch.setattr(napari, "Viewer", lambda **_: viewer)
    names = {}
    pattern = r"```python\n(.*?)```(?:\n\n```text\n(.*?)```)?"
    blocks = re.findall(pattern, page(name), re.DOTALL)
    assert blocks[-1][1]
    commands = re.findall(r"^conicfit (.*)", page(name), re.MULTILINE)
    for command in commands[:1]:  # which writes the images
        assert main(shlex.split(command)) == 0
    capsys.readouterr()
    for code, expected in blocks:
        exec(code, names)
        assert_says(capsys.readouterr().out, expected)
    for command in commands[1:]:
        assert main(shlex.split(command)) == 0
    if name == "folder":
        assert cf.Study.open("found.conicfit").table.area.equals(
            names["study"].table.area
        )
        area, ratio = (
            cf.compare(names["study"].table, x)
            for x in ("area", "intensity_ratio_marker")
        )
        assert area.low[1] < 20 < area.high[1]
        assert ratio["mean"].tolist() == pytest.approx([1, 2], rel=0.07)


@pytest.mark.parametrize("name", ["nuclei", "organs", "cells"])
def test_the_steps_in_the_window(viewer, name):
    spec = importlib.util.spec_from_file_location(
        "steps", ROOT / "scripts/tutorial_steps.py"
    )
    spec.loader.exec_module(steps := importlib.util.module_from_spec(spec))
    parts = re.split(r"\]\(\.\./images/(\S+)\.png\)", page(name))
    sections = dict(zip(parts[1::2], parts[::2], strict=False))
    for picture, said in steps.TUTORIALS[name](viewer):
        before = sections[picture]
        quoted = re.findall(r'"([^"]+)"', before)
        assert all(text in said for text in quoted) if quoted else said in before
