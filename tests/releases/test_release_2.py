"""Release 2's tables come out the same, and what was saved with it opens.

The files in release_2 were written by that release's own code, with `record_release.py`.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from correct_tables import CORRECTIONS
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

import napari_conicfit as cf

SAVED = Path(__file__).with_name("release_2")
TABLES = corrected_tables("release_2")
SMALLEST_CAP = 4


def symmetry_axes(table):
    axes = table.filter(regex="^axis_").to_numpy(float).reshape(-1, 3, 3)
    return axes[np.arange(len(table)), 2 * (table.radius_0 == table.radius_1)]


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.slow
def test_recorded_tables(name):
    table, recorded = CALLS[name](), TABLES[name]["columns"]
    if name.startswith("snaps"):
        # The models have been trained again, so the same objects are found, not the digits.
        assert [name for name in table if name in recorded] == list(recorded)
        assert (table.status == "ok").tolist() == [
            x == "ok" for x in recorded["status"]
        ]
        ok = table.status == "ok"
        for part in ("center", "radius"):
            expected = columns(pd.DataFrame(recorded), part)[ok].astype(float)
            assert_allclose(columns(table, part)[ok], expected, atol=0.4)
        return
    if name.startswith("points robust"):
        # On the smallest cap, release 2's two robust searches disagreed.
        table = table.drop(index=SMALLEST_CAP)
        recorded = {
            k: v[:SMALLEST_CAP] + v[SMALLEST_CAP + 1 :] for k, v in recorded.items()
        }
    if "elongation" in recorded:  # which an ellipse among ellipsoids did not have
        a, b, c = (np.array(recorded[f"radius_{i}"], float) for i in range(3))
        stated = np.array(recorded["elongation"], float)
        recorded = recorded | {"elongation": np.where(c == 0, a / b, stated)}
    if name == "points spheroid 3D":
        # Two equal axes may point anywhere in their plane, and in release 2 as well a
        # change of 1e-15 turns them. So the axis of symmetry alone is compared.
        assert_allclose(
            symmetry_axes(table), symmetry_axes(pd.DataFrame(recorded)), 0, 1e-9
        )
        free = ("axis_", "azimuth", "elevation", "roll")
        recorded = {k: v for k, v in recorded.items() if not k.startswith(free)}
    assert_same_values(table, recorded, tolerance_of(name))
    for key, value in TABLES[name]["attrs"].items():
        assert json.loads(json.dumps(table.attrs[key])) == value


@pytest.mark.parametrize(
    "name", ["labels", "clumps", "points", "conics", "snaps", "clicked"]
)
def test_saved_tables_open_whole(model, tmp_path, name):
    path = SAVED / f"{name}.csv"
    cells = pd.read_csv(path, dtype=str)
    cf.write_table(cf.read_table(path), tmp_path / "again.csv")
    again = pd.read_csv(tmp_path / "again.csv", dtype=str)
    pd.testing.assert_frame_equal(again[list(cells)], cells)
    layers = model.open(path, plugin="napari-conicfit")
    assert sum(len(x.data) for x in layers if isinstance(x, Points)) == len(cells)


def test_saved_clicks_resume_with_their_snaps(model):
    image, _ = snapped_scene(model)
    annotator = cf.Annotator(model, image, *model.open(SAVED / "clicks.csv"))
    assert (annotator.ids, annotator.current) == ([1, 2], 3)
    saved = cf.read_table(SAVED / "clicked.csv")
    assert annotator.table.n_points.tolist() == [2, 12]
    assert_allclose(columns(annotator.table, "radius"), columns(saved, "radius"), 1e-6)


def test_saved_clicks_give_their_fits_without_the_image():
    clicks = cf.read_points(SAVED / "clicks.csv").calibrated((2, 1, 1), "um")
    saved = cf.read_table(SAVED / "clicked.csv")
    assert_allclose(columns(clicks.fit(), "radius"), columns(saved, "radius"), 1e-6)


@pytest.mark.parametrize("ending", [".zip", ".geojson"])
def test_exported_shapes_open(ending):
    table = cf.read_points(SAVED / f"ellipse{ending}").fit()
    assert_allclose(columns(table, "radius"), [(9, 4)], rtol=0.04)
    assert_allclose(columns(table, "center"), np.full((1, 2), 12.2), atol=0.1)


def test_each_correction_has_its_reason():
    entries = read_json(SAVED / "corrected_tables.json.gz").values()
    reasons = {reason for entry in entries for reason in entry["reasons"]}
    assert all(entry["reasons"] for entry in entries)
    assert reasons == {x.reason for x in CORRECTIONS if "release_2" in x.releases}
