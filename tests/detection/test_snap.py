import threading
from importlib import import_module

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scipy.ndimage as ndi
import zarr
from numpy.testing import assert_allclose
from shapes import DATA, columns, glowing, needs_data, scorer, solid, turn

import napari_conicfit as cf

IMAGE, CENTER, RADII, CLICK = glowing((1, 1), np.random.default_rng(0), noise=0.05)


def field(grow=0.0):
    """Nine ellipses, their centres and radii, and outlines of three that are `grow` wider."""
    rng, image, labels = (
        np.random.default_rng(1),
        np.zeros((150, 150)),
        np.zeros((150, 150), int),
    )
    centers = 25 + 50 * np.indices((3, 3)).reshape(2, -1).T + rng.random((9, 2))
    radii = np.sort(rng.uniform(9, 14, (9, 2)))[:, ::-1]
    for n, (center, own) in enumerate(zip(centers, radii, strict=True)):
        image += solid(image.shape, center, own, turn(n))
        labels += (n + 1) * (n < 3) * solid(image.shape, center, own + grow, turn(n))
    image = ndi.gaussian_filter(image, 1.2) + rng.normal(0, 0.05, image.shape)
    return image, centers, radii, cf.fit_labels(labels)


@pytest.mark.parametrize("spacing", [(1, 1), (1, 1, 1), (2.5, 1, 1)])
@pytest.mark.parametrize(("blur", "noise"), [(1, 0.05), (2, 0.1)])
def test_blurred_noisy_phantoms(spacing, blur, noise):
    rng, errors, ok, held = np.random.default_rng(0), [], [], []
    for i in range(16):
        image, _, radii, click = glowing(spacing, rng, blur, noise)
        table = cf.snap(100 + (-1) ** i * 50 * image, [click], spacing)
        ok.append(table.status[0] == "ok")
        errors += list(columns(table, "radius")[0] - radii)
        held += list(table.filter(regex=r"radius_\d_std").to_numpy()[0])
    assert np.mean(ok) > 0.9
    assert np.median(np.abs(errors)) < 0.015 * 11
    assert np.mean(np.abs(errors) < 1.96 * np.array(held)) > 0.88
    assert np.median(held) < 0.06 * 11


@pytest.mark.parametrize(
    ("scale", "options"), [(0.45, {}), (5, {}), (14, {"radius": 130})]
)
def test_small_and_large_objects(scale, options):
    image, _, radii, click = glowing((1, 1), np.random.default_rng(2), 0.7, 0.05, scale)
    assert_allclose(
        columns(cf.snap(image, click, **options), "radius")[0], radii, rtol=0.05
    )


def test_rgb_an_oblique_affine_and_integers():
    affine = np.eye(3)
    affine[:2] = np.c_[0.5 * turn(0.7), (100, -40)]
    rgb = (200 - IMAGE.clip(0, 1)[..., None] * (90, 150, 40)).astype(np.uint8)
    table = cf.snap(rgb, [affine[:2] @ [*CLICK, 1]], affine=affine, polarity="dark")
    assert_allclose(columns(table, "radius")[0], RADII / 2, rtol=0.02)
    assert_allclose(columns(table, "center")[0], affine[:2] @ [*CENTER, 1], atol=0.1)
    assert cf.snap(IMAGE, [CLICK], polarity="dark").status[0] != "ok"


def test_touching_textured_and_cut_objects():
    rng = np.random.default_rng(0)
    masks = [solid((60, 110), (30, x), (13, 17)) for x in (8, 41, 74)]
    texture = 1 + 0.6 * ndi.gaussian_filter(rng.normal(size=(60, 110)), 1.5)
    image = ndi.gaussian_filter(np.any(masks, 0) * texture, 1) + rng.normal(
        0, 0.05, (60, 110)
    )
    table = cf.snap(image, [(28, 6), (33, 45), (30, 70)])
    assert (table.status == "ok").all()
    assert_allclose(columns(table, "radius"), [(17, 13)] * 3, rtol=0.08)


@pytest.mark.parametrize("grow", [0, 2, -1.5])
@pytest.mark.slow
def test_like_learns_where_the_edge_is_put(grow):
    image, centers, radii, like = field(grow)
    table = cf.snap(-image, centers[3:] + 2, like=like)
    assert (table.status == "ok").all()
    assert_allclose(columns(table, "radius"), radii[3:] + grow, atol=0.7)


@pytest.mark.slow
@pytest.mark.parametrize("d", [2, 3])
def test_background_is_never_confident(d):
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(200, 200) if d == 2 else (60, 60, 60))
    points, ramp = rng.uniform(5, 55, (15, d)), np.arange(noise.shape[-1])
    images = (
        noise,
        ndi.gaussian_filter(noise, 1),
        noise + ramp / 5,
        noise + 9 * (ramp > 30),
        0 * noise,
    )
    tables = pd.concat(
        [cf.snap(x, points, radius=r) for x in images for r in (None, 8)]
    )
    assert (tables.status == "ok").mean() <= 0.02
    assert (tables.reason != "").tolist() == (tables.status != "ok").tolist()


def test_bad_points_are_rows_that_say_why():
    image = np.c_[IMAGE, IMAGE, IMAGE]
    image[28:33, 88:93], image[20:30, 152:160] = np.nan, np.inf
    points = [CLICK, (-4, 9), (np.nan, 1), (30, 90), (32, 147)]
    table = cf.snap(image, points)
    assert table.label.tolist() == [1, 2, 3, 4, 5]
    assert table.status[0] == "ok"
    for reason, words in zip(
        table.reason[1:], ("outside the image", "NaN", "NaN", "NaN"), strict=True
    ):
        assert words in reason
    assert list(cf.snap(image, [])) == list(table)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((IMAGE, [(1, 2, 3)]), {}, "points have the shape"),
        ((np.zeros((9, 9, 9)), [(1, 2)]), {}, "points have the shape"),
        ((IMAGE + 0j, [CLICK]), {}, "real numbers"),
        ((IMAGE, [CLICK]), {"radius": 0}, "radius"),
        ((IMAGE, [CLICK]), {"polarity": "white"}, "Unknown polarity"),
        ((0 * IMAGE, [CLICK]), {"like": field()[3]}, "No fit in like"),
    ],
)
def test_bad_input(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        cf.snap(*arguments, **options)


def test_only_a_neighbourhood_of_a_huge_lazy_image_is_read():
    huge = zarr.create_array(
        {}, shape=(3, 10**6, 10**6), chunks=(1, 256, 256), dtype="f4"
    )
    huge[2, 5000:5060, 7000:7060] = IMAGE
    point = [(2, *(CLICK + (5000, 7000)))]
    near = da.from_array(huge[:, :6000, 6500:7500], 500)
    tables = (
        cf.snap(huge, point, fit_axes=(1, 2)),
        cf.snap(
            [near, near[:, ::2, ::2]], np.subtract(point, (0, 0, 6500)), fit_axes=(1, 2)
        ),
    )
    for table in tables:
        assert (table.status[0], table.index_0[0]) == ("ok", 2)
        assert_allclose(columns(table, "radius")[0], RADII, rtol=0.02)


def test_the_table_is_like_any_other(tmp_path):
    image, centers, _, _ = field()
    steps, stop = [], threading.Event()
    table = cf.snap(image, centers * 2, 2, progress=lambda *step: steps.append(step))
    assert steps[-1] == (9, 9)
    cf.write_table(table, tmp_path / "snaps.csv")
    painted = cf.paint(cf.read_table(tmp_path / "snaps.csv"), image.shape)
    assert ((painted > 0) == (image > 0.5)).mean() > 0.98
    with pytest.raises(cf.Cancelled):
        cf.snap(image, centers, progress=lambda *_: stop.set(), cancel=stop)


@needs_data
@pytest.mark.parametrize("name", ["fluorescent", "stained"])
def test_real_nuclei_beside_a_threshold_and_watershed(name, monkeypatch):
    snap = import_module("napari_conicfit.detection.snap")
    teach, last = snap.taught_by, {}

    def teach_once(like, *arguments):
        """The measure clicks one object at a time, with the same examples for an image."""
        if last.get("like") is not like:
            last.update(like=like, taught=teach(like, *arguments))
        return last["taught"]

    monkeypatch.setattr(snap, "taught_by", teach_once)
    score = scorer()
    figures = score.snap(score.load(DATA / "pairs" / name)[::3])
    for mode in ("like", "radius", "alone"):
        assert figures[mode][1] >= figures["threshold"][1]


def disc(radius, center=(60, 60)):
    return solid((120, 120), center, (radius, radius)) + 0.0


def photograph(scene):
    return ndi.gaussian_filter(scene, 1) + np.random.default_rng(0).normal(
        0, 0.02, scene.shape
    )


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("given", [False, True])
@pytest.mark.parametrize(
    ("scene", "radius"),
    [
        (disc(24) + disc(13), 24),
        (disc(24) + 0.7 * disc(18), 24),
        (disc(24) + disc(12, (64, 57)), 24),
        (disc(24) + 2 * disc(5, (62, 58)), 24),
        (disc(24) - 0.8 * disc(6, (57, 61)), 24),
        (disc(24) - disc(17), 24),
        (disc(19) - disc(17), 18),
    ],
    ids=[
        "core",
        "wide core",
        "core aside",
        "glint",
        "nucleolus",
        "sheath",
        "thin ring",
    ],
)
def test_the_outline_of_an_uneven_object(scene, radius, given, sign):
    table = cf.snap(
        photograph(sign * scene), [(60, 61)], radius=radius if given else None
    )
    assert_allclose(columns(table, "radius"), radius, rtol=0.04)


def test_a_radius_chooses_among_several_edges():
    bubble = photograph(0.8 * disc(17) - 0.5 * disc(25))
    table = cf.snap(bubble, [(60, 60)] * 2, radius=[16, 26])
    assert_allclose(table.radius_0, [17, 25], rtol=0.03)
    assert "several edges" in cf.snap(bubble, [(60, 60)]).reason[0]


@pytest.mark.parametrize("glint", [(57, 66), (52, 50), (60, 58)])
def test_a_pupil_is_neither_its_glint_nor_its_iris(glint):
    eye = 0.8 - 0.35 * disc(52) - 0.37 * disc(19)
    table = cf.snap(photograph(np.maximum(eye, disc(4, glint))), [(61, 57)])
    assert table.status[0] == "ok"
    assert_allclose(columns(table, "radius"), 19, rtol=0.04)


@pytest.mark.parametrize(
    "colours", [[(60, 170, 70), (170, 60, 70)], [(90, 90, 90), (60, 70, 140)]]
)
def test_an_edge_of_hue(colours):
    noise = np.random.default_rng(0).normal(0, 4, (120, 120, 3))
    table = cf.snap(np.array(colours)[disc(22).astype(int)] + noise, [(55, 64)])
    assert table.status[0] == "ok"
    assert_allclose(columns(table, "radius"), 22, rtol=0.03)


def test_contrast_limits_show_an_organ_between_air_and_bone():
    organ = solid((120, 120), (60, 60), (15, 20))
    slice_ = np.where(disc(30) > 0, 40.0 + 90 * organ, -1000) + 1100 * disc(7, (38, 60))
    slice_ += np.random.default_rng(0).normal(0, 8, organ.shape)
    table = cf.snap(slice_, [(62, 57)], contrast_limits=(20, 160))
    assert_allclose(columns(table, "radius"), [(20, 15)], rtol=0.04)
    with pytest.raises(cf.FitError, match="a low and a higher"):
        cf.snap(slice_, [(62, 57)], contrast_limits=(5, 5))


@pytest.mark.parametrize("step", [1.2, 0.01])
def test_like_in_another_spacing_is_converted_with_a_note(step):
    image, centers, radii, like = field()
    like = cf.fit_labels(cf.paint(like, image.shape), step)
    table = cf.snap(image, centers[3:], like=like)
    assert_allclose(columns(table, "radius"), radii[3:], atol=0.45)
    assert "voxel indices" in table.attrs["notes"][0]


def test_like_from_a_coarser_level_of_the_same_world():
    image, centers, radii, like = field()
    like = cf.fit_labels(cf.paint(like, image.shape)[::2, ::2], 2)
    table = cf.snap(image, centers[3:], like=like)
    assert_allclose(columns(table, "radius"), radii[3:], atol=0.7)
    assert "world coordinates" in table.attrs["notes"][0]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("radius", "width"), [(12, 1), (25, 1), (25, 3), (40, 2)])
def test_a_thin_ring_is_its_middle_line_or_is_flagged(sign, radius, width):
    ring = disc(radius + width / 2) - disc(radius - width / 2)
    noise = np.random.default_rng(0).normal(0, 0.08, ring.shape)
    table = cf.snap(photograph(sign * ring) + noise, [(60 + radius / 3, 60)])
    if radius < 40 or table.status[0] == "ok":  # the largest nearly fills the image
        assert_allclose(columns(table, "radius"), radius, atol=0.4)


def test_a_ct_window_by_its_name():
    ct = photograph(disc(20)) * 100 + 3000 * disc(4, (60, 70))
    named = cf.snap(ct, [(60, 55)], contrast_limits="soft tissue")
    assert named.equals(cf.snap(ct, [(60, 55)], contrast_limits=(-160, 240)))
    with pytest.raises(ValueError, match="CT window.*lung"):
        cf.snap(ct, [(60, 55)], contrast_limits="soft")
