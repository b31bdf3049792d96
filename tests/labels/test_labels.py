from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from shapes import blobs, columns, phantom, rotation, scaling, solid, turn
from skimage.measure import regionprops

import napari_conicfit as cf


@pytest.mark.parametrize(
    ("spacing", "cut", "limit"),
    [
        ((1, 1), 0, 0.005),
        ((1, 1), 0.3, 0.014),
        ((1, 1, 1), 0, 0.003),
        ((1, 1, 1), 0.3, 0.007),
        ((3, 1, 1), 0, 0.007),
        ((3, 1, 1), 0.3, 0.02),
    ],
)
def test_phantoms(spacing, cut, limit):
    rng = np.random.default_rng(0)
    masks, radii = zip(*(phantom(spacing, rng, cut) for _ in range(150)), strict=True)
    table = pd.concat([cf.fit_labels(mask, spacing) for mask in masks])
    assert np.median(np.abs(columns(table, "radius") / radii - 1).max(1)) <= limit
    # Voxel noise can make a small cut ellipse pass for a rough one, with larger errors.
    assert (table.status != "ok").sum() <= (1 if cut and len(spacing) == 2 else 0)
    assert table.coverage.between(*((0.55, 0.8) if cut else (1, 1))).all()


def test_moments_are_regionprops():
    labels = solid((60, 70), (30, 33), (22, 9), turn(-0.6)) + 0
    (row,) = cf.fit_labels(labels, (2, 1), method="moments").itertuples()
    (region,) = regionprops(labels, spacing=(2, 1))
    assert_allclose(
        [
            row.center_0,
            row.centroid_1,
            2 * row.radius_0,
            2 * row.radius_1,
            row.orientation,
        ],
        [
            *region.centroid,
            region.axis_major_length,
            region.axis_minor_length,
            region.orientation,
        ],
    )
    assert row.status == "ok"
    assert cf.fit_labels(labels[20:], method="moments").status[0] == "underdetermined"


@pytest.mark.parametrize(
    "method", ["auto", "direct", "geometric", "sampson", "gradient", "moments"]
)
def test_oblique_flipped_sheared_affine(method):
    rng, affine = np.random.default_rng(0), np.eye(4)
    affine[:3, :3] = rotation(3, rng) @ [[-1.5, 0.2, 0], [0, 0.6, 0], [0, 0, 0.7]]
    affine[:3, 3] = 100, -40, 7
    center, axes = (affine @ (14, 32, 28, 1))[:3], rotation(3, rng)
    labels = solid((30, 64, 56), center, (15, 11, 8), axes, affine)
    table = cf.fit_labels(labels, affine=affine, method=method, quality=True)
    assert_allclose(columns(table, "radius")[0], (15, 11, 8), rtol=0.005)
    assert_allclose(columns(table, "center")[0], center, atol=0.03)
    assert abs(columns(table, "axis_0")[0] @ axes[0]) > 0.9999
    assert (table.status[0], table.dice[0] > 0.99) == ("ok", True)


BALL = solid((24, 30, 34), (11.3, 14, 17.6), (8, 10, 13))


@pytest.mark.parametrize(
    ("dtype", "label"),
    [
        (bool, 1), (np.uint8, 255), (np.int8, -3), (np.uint16, 65535), (">i2", 300),
        (np.int32, 2**31 - 1), (np.int64, 2**63 - 1), (np.uint64, 2**63), (np.float32, 4),
    ],
)  # fmt: skip
def test_types_and_sparse_ids(dtype, label):
    labels = np.zeros(BALL.shape, dtype)
    labels[BALL] = label
    table = cf.fit_labels(labels, quality=True, holes="fill")
    assert table.label.tolist() == [label]
    assert_allclose(
        columns(table, "radius"), columns(cf.fit_labels(BALL + 0), "radius")
    )
    assert table.dice[0] > 0.99
    assert cf.paint(table, BALL.shape)[11, 14, 17] == label
    assert cf.fit_labels(labels, method="geometric").status[0] == "ok"


def test_memory_layouts():
    wanted = cf.fit_labels(BALL, (3, 1, 2))
    locked = BALL.copy()
    locked.flags.writeable = False
    for labels in (
        np.asfortranarray(BALL),
        BALL.repeat(2, 2)[..., ::2],
        locked,
        BALL.tolist(),
    ):
        pd.testing.assert_frame_equal(
            cf.fit_labels(labels, (3, 1, 2)), wanted, atol=1e-9
        )


def test_time_series_with_an_empty_frame():
    table = cf.fit_labels(np.stack([BALL, BALL & False, BALL[::-1]]), (10, 1, 1, 1))
    assert table[["position_0", "index_0"]].to_numpy().tolist() == [[0, 0], [20, 2]]
    assert_allclose(table.center_0, [11.3, 11.7], atol=0.03)


def test_slice_wise_ellipses():
    table = cf.fit_labels(BALL, (1, 2, 1), fit_axes=(0, -1)).set_index("index_1")
    assert_allclose(
        table.loc[14, ["position_1", "radius_0", "radius_1"]].tolist(),
        [28, 13, 8],
        rtol=0.02,
    )
    assert_allclose(table.radius_0[20], 13 * 0.8, rtol=0.02)


def test_oblique_slices_are_measured_in_their_own_plane():
    affine = scaling((2, 1, 1))
    plain = cf.fit_labels(BALL, affine=affine, fit_axes=(1, 2))
    affine[:3, :3] = rotation(3, np.random.default_rng(3)) @ affine[:3, :3]
    turned = cf.fit_labels(BALL, affine=affine, fit_axes=(1, 2))
    assert_allclose(columns(turned, "radius"), columns(plain, "radius"))
    assert (cf.paint(turned, BALL.shape) == cf.paint(plain, BALL.shape)).all()


@pytest.mark.parametrize("d", [2, 3])
def test_contacts(d):
    shape, radii = (50,) * d, (14, 11, 9)[:d]
    labels = solid(shape, [20.2] * d, radii) + 0
    labels[solid(shape, (33, *[24] * (d - 1)), [10] * d)] = 2
    kept, ignored = (cf.fit_labels(labels, contacts=c) for c in ("keep", "ignore"))
    assert_allclose(columns(ignored, "radius")[0], radii, rtol=0.02)
    assert ignored.status[0] == "ok"
    assert 0.6 < ignored.coverage[0] < 0.9
    assert abs(kept.radius_0[0] / 14 - 1) > 0.05


@pytest.mark.parametrize("cut", [0, 15])
@pytest.mark.parametrize("nucleus", [0, 7])
@pytest.mark.parametrize("d", [2, 3])
def test_holes(d, nucleus, cut):
    shape, center, radii = (44,) * d, [21.3] * d, (19, 16, 14)[:d]
    cell, hole = solid(shape, center, radii)[cut:], solid(shape, center, [9] * d)[cut:]
    labels = np.where(hole, nucleus, cell * 3)
    before = labels.copy()
    assert cf.fit_labels(labels).status[0] != "ok"
    table = cf.fit_labels(labels, holes="fill", quality=True)
    alone = [cf.fit_labels(mask, quality=True) for mask in (cell * 3, hole * nucleus)]
    pd.testing.assert_frame_equal(
        table, pd.concat(alone, ignore_index=True), check_dtype=False
    )
    assert (labels == before).all()


def test_corners_of_a_tight_crop_are_not_holes():
    labels = solid((28, 38), (13.5, 18.5), (15, 20))
    pd.testing.assert_frame_equal(
        cf.fit_labels(labels, holes="fill"), cf.fit_labels(labels)
    )


def test_dice_is_against_the_visible_part():
    labels = BALL[7:] ^ solid((17, 30, 34), (5, 14, 29), (3, 3, 3))
    table = cf.fit_labels(labels, (2, 1, 1), quality=True)
    axes = table.filter(regex="^axis_").to_numpy().reshape(3, 3)
    center, radii = columns(table, "center")[0], columns(table, "radius")[0]
    fitted = solid(labels.shape, center, radii, axes, scaling((2, 1, 1)))
    assert table.dice[0] == pytest.approx(
        2 * (fitted & labels).sum() / (fitted.sum() + labels.sum())
    )


def suspects(d):
    grid = np.indices((90,) * d) - 40.3
    along, across, far = (
        grid[0],
        np.linalg.norm(grid[1:], axis=0),
        np.linalg.norm(grid, axis=0),
    )
    return {
        "sliver": (far < 15)[53:],
        "tube": (across < 6) & (abs(along) < 30),
        "capsule": np.hypot(across, (abs(along) - 25).clip(0)) < 6,
        "tube through": across < 6,
        "tube half out": (across < 6) & (along < 10),
        "tube in a slab": (across < 12)[:6],
        "diagonal tube": far**2 - grid.sum(0) ** 2 / d < 36,
        "hollow": (far < 15) & (far > 5),
        "shell": (far < 15) & (far > 13),
        "two pieces": (far < 8) | (np.hypot(along - 30, across) < 8),
        "stray voxel": (far < 20) | (np.hypot(along - 45, across) < 0.6),
        "cross": ((across < 4) | (abs(along) < 4)) & (far < 20),
        "speck": far < 1.2,
    }


@pytest.mark.parametrize("method", ["auto", "direct", "geometric", "moments", "sphere"])
@pytest.mark.parametrize("d", [2, 3])
def test_what_is_no_ellipsoid_is_flagged(d, method):
    for name, mask in suspects(d).items():
        (row,) = cf.fit_labels(mask, method=method).itertuples()
        assert row.status != "ok", name
        assert method != "auto" or not row.radius_0 > 300, name


@pytest.mark.parametrize("d", [2, 3])
def test_tubes_at_any_angle_are_flagged_and_long_ellipsoids_are_not(d):
    rng, grid = np.random.default_rng(0), np.indices((76,) * d) - 37.6
    for trial in range(24):
        along, *across = np.tensordot(rotation(d, rng), grid, 1)
        radius, width = rng.uniform(4, 7), np.linalg.norm(across, axis=0)
        half = radius * rng.uniform(3.5, 5)
        rounded = np.hypot(width, (abs(along) - half + radius).clip(0)) < radius
        tube = rounded if trial % 2 else (width < radius) & (abs(along) < half)
        assert cf.fit_labels(tube[trial % 3 * 14 :]).status[0] != "ok"
        assert (
            cf.fit_labels(np.hypot(along / half, width / radius) < 1).status[0] == "ok"
        )


@pytest.mark.parametrize("method", ["auto", "direct", "geometric", "moments"])
def test_objects_with_no_fit_get_rows(method):
    labels = BALL + 0
    labels[0, 1, 1], labels[22, 2:9, 2:9] = 2, 3
    table = cf.fit_labels(labels, method=method, quality=True)
    assert table.status.tolist() == ["ok", "too_few_points", "flat"]
    assert (
        table.filter(regex="center|radius|axis|volume|dice|rms")[1:]
        .isna()
        .all(axis=None)
    )
    assert columns(table, "centroid")[2].tolist() == [22, 5, 5]
    assert cf.fit_labels(np.ones((5, 5), int), method=method).status[0] != "ok"


@pytest.mark.parametrize("options", [{}, {"holes": "fill"}, {"method": "geometric"}])
@pytest.mark.parametrize("shape", [(5, 6, 7), (0, 6, 7), (5, 6, 0)])
def test_empty_images_have_all_columns(shape, options):
    table = cf.fit_labels(np.zeros(shape, int), quality=True, **options)
    assert len(table) == 0
    assert list(table) == list(cf.fit_labels(BALL, quality=True))


@pytest.mark.parametrize(
    ("labels", "options", "cause"),
    [
        (BALL * 0.5, {}, "integers.*0.5"),
        (np.where(BALL, np.nan, 0), {}, "NaN"),
        (np.ones(5, int), {}, "2 dimensions"),
        (np.array([["a"]]), {}, "integers"),
        (BALL, {"spacing": (1, 0, 1)}, "positive"),
        (BALL, {"spacing": -1}, "positive"),
        (BALL, {"spacing": (1, 1)}, "each of the 3 axes"),
        (BALL, {"affine": np.diag([1, 0, 1, 1])}, "singular"),
        (BALL, {"affine": np.ones((4, 4))}, "singular"),
        (BALL, {"affine": np.eye(3)}, "shape"),
        (BALL, {"affine": np.eye(4), "spacing": 1}, "not both"),
        (BALL, {"fit_axes": (0, 3)}, "fit_axes"),
        (BALL, {"fit_axes": (2, -1)}, "fit_axes"),
        (BALL, {"contacts": "no"}, "keep, ignore"),
        (BALL, {"method": "projection"}, "method for labels"),
    ],
)
def test_bad_input_names_its_cause(labels, options, cause):
    with pytest.raises(ValueError, match=cause):
        cf.fit_labels(labels, **options)


def test_threads_get_the_same_results():
    images = [blobs((12, 40, 40), seed) for seed in range(8)]
    wanted = [cf.fit_labels(image, quality=True) for image in images]
    with ThreadPoolExecutor(8) as pool:
        found = list(
            pool.map(lambda image: cf.fit_labels(image, quality=True), images * 4)
        )
    for a, b in zip(found, wanted * 4, strict=True):
        pd.testing.assert_frame_equal(a, b, check_exact=True)


def test_many_objects():
    tile = solid((8, 8), (3.4, 3.6), (3.2, 2.6))
    table = cf.fit_labels(np.kron(np.arange(1, 90_001).reshape(300, 300) * 2**40, tile))
    assert (table.label == np.arange(1, 90_001) * 2**40).all()
    assert_allclose(table.radius_0, table.radius_0[0])
    assert table.center_1.iloc[-1] - table.center_1[0] == pytest.approx(8 * 299)


def test_one_hole_in_a_large_image_keeps_its_neighbours():
    whole = np.zeros((400, 500), np.uint16)
    whole[solid(whole.shape, (200.2, 240.4), (14, 20))] = 2
    whole[solid(whole.shape, (200.3, 210.1), (12, 17))] = 1
    holed = np.where(solid(whole.shape, (200, 208), (4, 5)), 0, whole)
    options = {"contacts": "ignore", "quality": True, "calipers": True}
    pd.testing.assert_frame_equal(
        cf.fit_labels(holed, holes="fill", **options), cf.fit_labels(whole, **options)
    )
