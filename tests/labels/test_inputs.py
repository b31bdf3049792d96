"""Masks, and the geometry that an image brings with it."""

import threading

import dask.array as da
import nibabel
import numpy as np
import pandas as pd
import pytest
import SimpleITK as sitk
import xarray as xr
from numpy.testing import assert_allclose
from shapes import blobs, columns, nucleus, rotation, scaling, solid

import napari_conicfit as cf
from napari_conicfit.scan import blocks

SHAPE, CENTER, RADII = (36, 44, 50), (17.3, 21.6, 24.2), (21, 18, 15)
BALL = solid(SHAPE, CENTER, RADII[::-1])
Z, Y, X = np.indices(SHAPE)


@pytest.mark.parametrize("options", [{}, {"method": "geometric"}, {"holes": "fill"}])
@pytest.mark.parametrize("d", [2, 3])
def test_a_mask_acts_as_the_edge_of_the_image(d, options):
    labels = nucleus(d, np.random.default_rng(0))
    labels[(slice(11, 14),) * d] = 0
    stop = int(0.6 * len(labels))
    seen = (np.arange(len(labels)) < stop).reshape(-1, *[1] * (d - 1))
    wanted = cf.fit_labels(labels[:stop], quality=True, **options).drop(
        columns="reason"
    )
    for found in (
        cf.fit_labels(labels, mask=seen, quality=True, **options),
        cf.fit_labels(
            np.ma.array(labels, mask=~(seen | labels & False)), quality=True, **options
        ),
    ):
        pd.testing.assert_frame_equal(found.drop(columns="reason"), wanted, atol=1e-7)


@pytest.mark.parametrize(
    "seen",
    [
        np.hypot(Y[0] - 22, X[0] + 20) < 54,
        Z + Y + 2 * X < 115,
        np.hypot(Z - 17, X - 45) > 10,
        (np.arange(36) % 4 == 1)[:, None, None],
    ],
    ids=[
        "a round field of view",
        "a registered volume",
        "an occluder",
        "every 4th slice",
    ],
)
def test_masks_of_any_shape(seen):
    assert abs(cf.fit_labels(BALL & seen).radius_0[0] / 21 - 1) > 0.015
    for labels in (BALL & seen, np.where(seen, BALL, np.nan)):
        table = cf.fit_labels(labels, mask=seen, quality=True)
        assert_allclose(columns(table, "radius")[0], RADII, rtol=0.01)
        assert_allclose(columns(table, "center")[0], CENTER, atol=0.15)
        assert (table.status[0], table.dice[0] > 0.99) == ("ok", True)
        assert table.coverage[0] < 0.95


def test_two_drawn_slices_do_not_fix_an_ellipsoid():
    table = cf.fit_labels(BALL, mask=np.isin(Z, (12, 20)))
    assert table.status[0] == "underdetermined"


def test_a_hole_that_a_mask_cuts_open_is_filled():
    hollow = BALL & ~solid(SHAPE, CENTER, (7, 7, 7))
    table = cf.fit_labels(hollow, mask=abs(X - 24) > 1, holes="fill")
    assert_allclose(columns(table, "radius")[0], RADII, rtol=0.01)


@pytest.mark.parametrize("contacts", ["keep", "ignore"])
def test_masks_in_blocks_and_chunks(monkeypatch, contacts):
    labels, seen = blobs((2, 12, 20, 30)), blobs((12, 20, 30), 1) > 0
    options = {"contacts": contacts, "quality": True}
    wanted = cf.fit_labels(labels, mask=seen, **options)
    masked = np.ma.array(labels, mask=np.broadcast_to(~seen, labels.shape))
    monkeypatch.setattr(blocks, "BLOCK_VOXELS", 1500)
    for found in (
        cf.fit_labels(masked, **options),
        cf.fit_labels(labels, mask=da.from_array(seen * 255, 5), **options),
        cf.fit_labels(da.from_array(labels, 7), mask=seen, **options),
        cf.fit_labels(da.from_array(labels, 7), mask=da.from_array(seen, 5), **options),
        cf.fit_labels(da.from_array(masked, (1, 5, 9, 11)), **options),
    ):
        pd.testing.assert_frame_equal(found, wanted, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize(
    ("mask", "cause"),
    [
        (np.ones((3, 3), bool), "does not broadcast"),
        (BALL / 2, "Threshold"),
        ("x", "booleans"),
    ],
)
def test_bad_masks(mask, cause):
    with pytest.raises(cf.FitError, match=cause):
        cf.fit_labels(BALL, mask=mask)


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_one_slice_is_fitted_in_2d(axis):
    table = cf.fit_labels(
        np.expand_dims(BALL[17], axis), spacing=np.insert([2, 2], axis, 9)
    )
    assert_allclose(columns(table, "radius")[0], (42, 36), rtol=0.01)
    assert (table.status[0], table[f"index_{axis}"][0]) == ("ok", 0)


def test_simpleitk_images_bring_their_geometry():
    image = sitk.GetImageFromArray(BALL.astype(np.uint8))
    image.SetSpacing((0.5, 1, 3))
    image.SetOrigin((10, -20, 30))
    image.SetDirection(rotation(3, np.random.default_rng(0)).ravel())
    peer = sitk.LabelShapeStatisticsImageFilter()
    peer.Execute(image)
    table = cf.fit_labels(image)
    assert_allclose(columns(table, "centroid")[0, ::-1], peer.GetCentroid(1))
    diameters = peer.GetEquivalentEllipsoidDiameter(1)
    assert_allclose(2 * columns(table, "radius")[0, ::-1], diameters, rtol=0.005)
    assert (cf.paint(table, image) == BALL).mean() > 0.995
    assert_allclose(columns(cf.fit_labels(image, 1), "radius")[0], RADII, rtol=0.005)


def test_nibabel_images_bring_their_geometry():
    series = np.stack([BALL, BALL], axis=-1).astype(np.uint8)
    table = cf.fit_labels(nibabel.Nifti1Image(series, scaling((-3, 1, 0.5))))
    assert_allclose(columns(table, "radius"), [(45, 18, 10.5)] * 2, rtol=0.005)


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_xarrays_bring_their_geometry(wrap):
    coords = {
        "z": 3.0 * np.arange(36),
        "y": 100 - np.arange(44),
        "x": np.arange(50) / 2,
    }
    coords = {name: (name, values, {"units": "um"}) for name, values in coords.items()}
    image = xr.DataArray(wrap(BALL), coords, tuple("zyx"))
    table = cf.fit_labels(image, mask=image.x < 18)
    assert_allclose(columns(table, "radius")[0], (45, 18, 10.5), rtol=0.01)
    assert_allclose(columns(table, "center")[0], (51.9, 78.4, 12.1), atol=0.1)
    assert table.attrs["space"]["units"] == ("um",) * 3
    assert len(cf.fit_labels(image.rename(z="time"))) == BALL.any((1, 2)).sum()
    uneven = image.assign_coords(z=np.arange(36.0) ** 2)
    with pytest.raises(cf.FitError, match="not evenly spaced"):
        cf.fit_labels(uneven)
    assert cf.fit_labels(uneven, spacing=1).status[0] == "ok"


@pytest.mark.parametrize(
    "options", [{"holes": "fill"}, {"quality": True}, {"method": "geometric"}]
)
def test_an_array_that_is_written_to_meanwhile(options):
    labels, stop = blobs((20, 60, 60)).astype(np.int32), threading.Event()
    rng = np.random.default_rng(0)

    def scribble():
        while not stop.is_set():
            z, y, x = rng.integers(0, 18, 3) * (1, 3, 3)
            labels[z : z + 3, y : y + 7, x : x + 7] = rng.integers(3) * rng.integers(
                2**29
            )
            stop.wait(0.002)

    cf.fit_labels(labels, **options)
    thread = threading.Thread(target=scribble)
    thread.start()
    try:
        counts = [len(cf.fit_labels(labels, **options)) for _ in range(4)]
    finally:
        stop.set()
        thread.join()
    assert counts[-1] > 5
