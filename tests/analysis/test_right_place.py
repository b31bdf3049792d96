"""Intensities and counts are taken where the objects are, or an error says why not."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from napari.layers import Image, Labels
from numpy.testing import assert_allclose
from studies import CENTERS, LABELS

import napari_conicfit as cf
from napari_conicfit.analysis import voxels_in_fits

IMAGE = 10 + 90.0 * (LABELS > 0)
BINNED = LABELS[::2, ::2]


@pytest.mark.parametrize("saved", [False, True])
@pytest.mark.parametrize(
    ("labels", "image"), [(BINNED, IMAGE), (LABELS[:, :70], IMAGE[::2, ::2])]
)
def test_a_binned_image_needs_its_spacing(tmp_path, labels, image, saved):
    table = cf.fit_labels(labels)
    if saved:
        cf.write_table(table, tmp_path / "a.csv")
        table = cf.read_table(tmp_path / "a.csv")
    for measure in (cf.intensities, cf.profiles):
        with pytest.raises(cf.FitError, match="give its spacing or affine"):
            measure(table, image)
    spacing = len(labels) / len(image)
    assert (cf.intensities(table, image, spacing).intensity_mean > 90).all()


def test_a_larger_image_is_measured_with_a_warning():
    with pytest.warns(UserWarning, match="begin at the same voxel"):
        table = cf.intensities(cf.fit_labels(LABELS[:44]), IMAGE)
    assert (table.intensity_mean > 95).all()


def test_the_level_that_was_fitted_is_measured():
    table = cf.intensities(cf.fit_labels(BINNED), [IMAGE, IMAGE[::2, ::2]])
    assert (table.intensity_mean > 95).all()


@pytest.mark.parametrize("labels", [Labels(BINNED, scale=(2, 2)), Labels(LABELS)])
@pytest.mark.parametrize(
    "image",
    [
        Image(np.roll(IMAGE, 9, 1), translate=(0, -9)),
        Image(IMAGE.repeat(3, 0).repeat(3, 1), scale=(1 / 3, 1 / 3)),
        Image(IMAGE),
    ],
)
def test_layers_in_pixels_share_their_world(labels, image):
    assert (cf.intensities(cf.fit_labels(labels), image).intensity_mean > 88).all()


def test_wide_shells_are_measured_in_parts(monkeypatch):
    table, image = (
        cf.fit_labels(np.tile(LABELS, (3, 3)), split="pieces"),
        np.tile(IMAGE, (3, 3)),
    )
    whole = (
        cf.intensities(table, image, between=(1.1, 20)),
        cf.profiles(table, image, reach=20),
    )
    monkeypatch.setattr(voxels_in_fits, "MOST_LISTED", image.size)
    tracemalloc.start()
    shells = cf.intensities(table, image, between=(1.1, 20))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 150 * image.size  # all shells together have 30 times its voxels
    pd.testing.assert_frame_equal(shells, whole[0])
    pd.testing.assert_frame_equal(cf.profiles(table, image, reach=20), whole[1])


@pytest.mark.parametrize("steps", [(5, 1), (1, 5)])
def test_frames_are_matched_if_one_table_has_no_time_step(steps):
    movie = np.stack([LABELS * (t + 1 >= LABELS) for t in range(6)])
    inner, outer = (cf.fit_labels(movie, (x, 1, 1), fit_axes=(1, 2)) for x in steps)
    assert cf.count_inside(inner, outer).inner_label.tolist() == outer.label.tolist()


def test_columns_of_points_go_by_their_names():
    points = pd.DataFrame(
        {"X": CENTERS[:3, 1], "size": 9, "Y": CENTERS[:3, 0], "frame": 1}
    )
    assert cf.count_inside(points, cf.fit_labels(LABELS)).n_inside.tolist() == [
        1,
        1,
        1,
        0,
        0,
        0,
    ]
    movie = cf.fit_labels(np.stack([LABELS] * 2), fit_axes=(1, 2))
    assert_allclose(
        cf.count_inside(points, movie).n_inside, [0] * 6 + [1, 1, 1, 0, 0, 0]
    )
    with pytest.raises(cf.FitError, match="no column z"):
        cf.locate(points, cf.fit_labels(np.ones((5, 5, 5), int)))
