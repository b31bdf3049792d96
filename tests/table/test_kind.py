"""A table knows what it was fitted to."""

import numpy as np
import pytest
from shapes import arc, glowing, solid

import napari_conicfit as cf
from napari_conicfit.table.kind import TableKind


def snapped():
    image, _, _, click = glowing((1, 1), np.random.default_rng(0))
    return cf.snap(image, [click])


MAKERS = {
    "labels": lambda: cf.fit_labels(solid((30, 30), (14, 15), (9, 6))),
    "points": lambda: cf.fit_groups(arc((9, 6)), None),
    "curves": lambda: cf.fit_groups(arc((9, 6)), None, shape="conic"),
    "snaps": snapped,
}


@pytest.mark.parametrize("kind", MAKERS)
def test_the_kind_is_stored_and_saved(kind, tmp_path):
    table = MAKERS[kind]()
    assert table.attrs["fitted_to"] == kind
    cf.write_table(table, tmp_path / "fits.csv")
    again = cf.read_table(tmp_path / "fits.csv")
    assert again.attrs["fitted_to"] == kind
    assert list(again) == list(table)


def test_a_users_columns_do_not_change_it():
    assert TableKind.of(MAKERS["points"]().assign(coverage=1.0)) == "points"
    assert TableKind.of(MAKERS["labels"]().drop(columns="coverage")) == "labels"


@pytest.mark.parametrize("kind", MAKERS)
def test_a_table_that_stores_none_is_told_by_its_columns(kind):
    table = MAKERS[kind]()
    del table.attrs["fitted_to"]
    assert TableKind.of(table) == kind
