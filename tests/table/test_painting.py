import numpy as np
import pandas as pd
import pytest
from shapes import arc, phantom, solid

import napari_conicfit as cf


@pytest.mark.parametrize("spacing", [(1, 1), (1, 1, 1), (3, 1, 1)])
@pytest.mark.parametrize("cut", [0, 0.3])
def test_painted_phantoms(spacing, cut):
    rng = np.random.default_rng(0)
    for _ in range(15):
        mask, _ = phantom(spacing, rng, cut)
        painted = cf.paint(cf.fit_labels(mask, spacing), mask.shape, spacing) == 1
        assert (painted & mask).sum() / (painted | mask).sum() > 0.97


def test_overlaps_go_to_the_deepest():
    shapes = {"a": ((20.1, 20.2), (15, 12)), "b": ((24.3, 34.1), (9, 8))}
    points = np.vstack([arc(radii, center=center) for center, radii in shapes.values()])
    painted = cf.paint(cf.fit_groups(points, np.repeat(list(shapes), 100)), (45, 50))
    grid = np.moveaxis(np.indices((45, 50)), 0, -1)
    depth = [
        np.ones((45, 50)),
        *((((grid - c) / r) ** 2).sum(-1) for c, r in shapes.values()),
    ]
    assert (painted == np.argmin(depth, axis=0)).all()


def test_paint_on_another_grid_and_without_attrs():
    table = cf.fit_groups(arc((15, 12), center=(20.1, 20.2)), None)
    bare = pd.DataFrame(table.to_dict("list"))
    assert (
        cf.paint(bare, (90, 90), 0.5) == solid((90, 90), (40.2, 40.4), (30, 24))
    ).all()
    assert not cf.paint(table[:0], (5, 5)).any()
    with pytest.raises(ValueError, match="2 axes"):
        cf.paint(table, (5, 5, 5))
    with pytest.raises(ValueError, match="too small"):
        cf.paint(table.assign(label=300), (5, 5), out=np.zeros((5, 5), np.uint8))


def test_a_merged_table_is_not_painted_in_the_wrong_voxels(tmp_path):
    mask = solid((20, 40, 40), (9.3, 20.2, 19.6), (7, 15, 12))
    notes = pd.DataFrame({"label": [1], "kind of cell": ["glia"]})
    table = cf.fit_labels(mask, (3, 1, 1))
    merged = table.merge(notes)
    with pytest.raises(cf.FitError, match="lost its geometry"):
        cf.paint(merged, mask.shape)
    with pytest.warns(UserWarning, match="lost its geometry"):
        cf.write_table(merged, tmp_path / "merged.csv")
    with pytest.raises(cf.FitError, match="lost its geometry"):
        cf.paint(cf.read_table(tmp_path / "merged.csv"), mask.shape)
    assert (cf.paint(merged, mask.shape, (3, 1, 1)) == mask).mean() > 0.995
    merged.attrs = table.attrs
    assert (cf.paint(merged, mask.shape) == mask).mean() > 0.995
    with pytest.warns(UserWarning, match="voxels of size 1"):
        painted = cf.paint(cf.fit_labels(mask).merge(notes), mask.shape)
    assert (painted == mask).mean() > 0.995
