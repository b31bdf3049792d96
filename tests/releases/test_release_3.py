"""Release 3's tables come out the same, and what was saved with it opens.

The files in release_3 were written by that release's own code, with `record_release.py`.
"""

import json
from pathlib import Path

import pandas as pd
import pytest
from napari.layers import Points
from numpy.testing import assert_allclose
from record_release import snapped_scene
from recorded_fits import CALLS
from recorded_tables import (
    assert_same_values,
    corrected_tables,
    read_json,
    tolerance_of,
)
from shapes import columns
from studies import CENTERS, assert_same_tables, project_of, reopened, table_of, tables

import napari_conicfit as cf

SAVED = Path(__file__).with_name("release_3")
TABLES = corrected_tables("release_3")


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.slow
def test_recorded_tables(name):
    table, recorded = CALLS[name](), TABLES[name]["columns"]
    if name.startswith(("snaps", "found")):
        # These work in 32 bits, and their search amplifies what a processor rounds otherwise.
        assert [name for name in table if name in recorded] == list(recorded)
        assert table.status.tolist() == recorded["status"]
        # The second click is on the background, where examples or a radius give the outline.
        has_edge = (table.index != 1) | (
            not name.startswith(("snaps like", "snaps with a radius 3D"))
        )
        for part in ("center", "radius"):
            expected = columns(pd.DataFrame(recorded), part).astype(float)
            assert_allclose(
                columns(table, part)[has_edge], expected[has_edge], atol=0.4
            )
        return
    if name == "points spheroid 3D":  # two equal axes may point anywhere in their plane
        free = ("axis_", "azimuth", "elevation", "roll")
        recorded = {k: v for k, v in recorded.items() if not k.startswith(free)}
    assert_same_values(table, recorded, tolerance_of(name))
    for key, value in TABLES[name]["attrs"].items():
        assert json.loads(json.dumps(table.attrs[key])) == value


@pytest.mark.parametrize(
    "path",
    sorted(set(SAVED.glob("*.csv")) - {SAVED / "clicks.csv"}),
    ids=lambda x: x.stem,
)
def test_saved_tables_open_whole(model, tmp_path, path):
    cells = pd.read_csv(path, dtype=str)
    cf.write_table(cf.read_table(path), tmp_path / "again.csv")
    again = pd.read_csv(tmp_path / "again.csv", dtype=str)
    pd.testing.assert_frame_equal(again[list(cells)], cells)
    layers = model.open(path, plugin="napari-conicfit")
    assert sum(len(x.data) for x in layers if isinstance(x, Points)) == len(cells)


def test_saved_clicks_resume_with_their_snaps(model):
    image, _ = snapped_scene(model)
    annotator = cf.Annotator(model, image, *model.open(SAVED / "clicks.csv"))
    saved = cf.read_table(SAVED / "clicked.csv")
    assert_allclose(columns(annotator.table, "radius"), columns(saved, "radius"), 1e-6)


@pytest.mark.parametrize("ending", [".zip", ".geojson"])
def test_exported_shapes_open(ending):
    table = cf.read_points(SAVED / f"ellipse{ending}").fit()
    assert_allclose(columns(table, "radius"), [(9, 4)], rtol=0.04)


@pytest.mark.slow
def test_saved_examples_find_their_objects():
    examples = cf.Examples.load(SAVED / "nuclei.examples")
    found = cf.detect(cf.read_image(SAVED / "scan.tif"), like=examples)
    places = columns(found, "center")[:, None] - CENTERS / 2
    assert (abs(places).max(-1) < 0.5).sum(0)[:2].tolist() == [1, 1]


@pytest.fixture
def study(model):
    cf.open_project(model, SAVED / "study.conicfit")
    return model


def test_the_project_has_its_tables(study, path):
    recorded = read_json(SAVED / "study_tables.json.gz").values()
    for table, then in zip(tables(study), recorded, strict=True):
        assert list(table) == list(then["columns"])
        assert_same_values(table, then["columns"], 0)
    assert project_of(study).is_saved()
    assert_same_tables(study, reopened(study, path))


def test_its_decisions_outlast_edits(study):
    for name in ("mask", "threshold"):
        study.layers[name].fill(tuple(CENTERS[0]), 0)
    whole = table_of(study, "mask")
    assert whole.grade.tolist() == list("bcdef")
    assert (whole.excluded.tolist(), whole.n_inside.tolist()) == (
        [True, False, False, False, False],
        [0, 0, 1, 0, 0],
    )
    assert table_of(study, "threshold").excluded.sum() == 1
    study.layers["movie"].fill((0, *CENTERS[5]), 0)
    assert table_of(study, "movie").track_id.nunique() == 7  # one of six was cut


def test_its_annotation_goes_on(study):
    annotator = cf.Annotator(study, points=study.layers["clicks"])
    assert len(annotator.table) == 3  # two clicks and one that was kept
    annotator.set_min_score(0.1)
    assert len(annotator.table) == 5  # of six, as one was deleted
    assert table_of(study, "clicks").excluded.tolist() == [True] + [False] * 4
    assert all(set(layer.metadata) <= {"conicfit"} for layer in study.layers)
