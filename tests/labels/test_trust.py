"""Standard errors, restored sizes, statuses and reasons of labels, on generated objects."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from shapes import columns, cut_off, directions, nucleus, phantom, rotation, solid

import napari_conicfit as cf


def sized(table):
    """The size and its standard error."""
    name = "area" if "area" in table else "volume"
    return table[name].to_numpy(), table[f"{name}_std"].to_numpy()


def held(found, std, truth):
    return np.mean(np.abs(found - truth) <= 1.96 * std)


@pytest.mark.slow
@pytest.mark.parametrize("cut", [0, 0.3])
@pytest.mark.parametrize("spacing", [(1, 1), (1, 1, 1), (3, 1, 1)])
def test_intervals_hold_on_phantoms(spacing, cut):
    rng = np.random.default_rng(5)
    masks, radii = zip(*(phantom(spacing, rng, cut) for _ in range(300)), strict=True)
    table = pd.concat([cf.fit_labels(mask, spacing) for mask in masks])
    truth = np.prod(radii, axis=1) * np.pi * (1 if len(spacing) == 2 else 4 / 3)
    assert 0.9 <= held(*sized(table), truth) <= 0.985
    stds = table.filter(regex=r"radius_\d_std").to_numpy()
    assert 0.9 <= held(columns(table, "radius"), stds, radii) <= 0.985


@pytest.fixture(scope="module", params=[2, 3])
def cut_nuclei(request):
    rng, tables = np.random.default_rng(0), []
    for _ in range(300 if request.param == 2 else 100):
        mask = nucleus(request.param, rng)
        for share in (0, 0.15, 0.3, 0.45, 0.6):
            table = cf.fit_labels(cut_off(mask, share) if share else mask)
            size, std = np.ravel(sized(table)) / mask.sum()
            tables.append(table.assign(share=share, error=size - 1, std=std))
    return pd.concat(tables)


@pytest.mark.slow
def test_cut_nuclei_are_restored(cut_nuclei):
    errors = cut_nuclei.groupby("share").error
    assert (
        errors.median().abs()[[0, 0.15, 0.3, 0.45]] < [0.01, 0.03, 0.035, 0.11]
    ).all()
    assert (errors.agg(lambda e: e.abs().median())[[0.3, 0.45]] < [0.06, 0.13]).all()


@pytest.mark.slow
def test_ok_means_right_on_cut_nuclei(cut_nuclei):
    cut, ok = cut_nuclei[cut_nuclei.share > 0], cut_nuclei.status == "ok"
    assert (cut.error[cut.status == "ok"].abs() > 0.25).mean() < 0.06
    shallow = cut[cut.share < 0.4]
    assert 0.88 < held(shallow.error, shallow["std"], 0) < 0.995
    assert held(cut.error, cut["std"], 0) > 0.85
    rates = ok.groupby(cut_nuclei.share).mean()
    assert (rates[[0, 0.15, 0.3]] > [0.9, 0.9 * rates[0], 0.25 * rates[0]]).all()
    assert rates[0.6] < 0.08
    assert ((cut_nuclei.reason == "") == ok).all()


@pytest.mark.parametrize("method", ["direct", "geometric", "moments", "sphere"])
def test_the_errors_of_other_methods_cover_their_bias(method):
    rng = np.random.default_rng(1)
    masks = [nucleus(2, rng) for _ in range(60)]
    table = pd.concat([cf.fit_labels(cut_off(m, 0.25), method=method) for m in masks])
    assert held(*sized(table), [mask.sum() for mask in masks]) > 0.88


def test_errors_and_reasons_from_chunks():
    rng = np.random.default_rng(2)
    labels = np.zeros((70, 200), np.uint8)
    for i, x in enumerate((0, 50, 100, 150)):
        mask = nucleus(2, rng)[7 * i :]
        labels[: len(mask), x : x + mask.shape[1]][mask] = i + 1
    labels[60:65, 5:9] = labels[65:69, 9:14] = labels[60:66, 30:36] = 4
    table = cf.fit_labels(labels)
    assert table.reason[3] == "in 3 pieces: split it"  # a corner joins two of the four
    for chunks in (9, (65, 9), (1, -1)):
        lazy = cf.fit_labels(da.from_array(labels, chunks))
        pd.testing.assert_frame_equal(lazy, table, rtol=1e-6)


def objects(d):
    grid = np.indices((100, *[56] * (d - 1))) - 27.3
    along, across = grid[0] - 20, np.linalg.norm(grid[1:], axis=0)

    def ball(at, radius):
        return np.hypot(along - at, across) < radius

    return [
        ("in 2 pieces: split it", ball(-20, 12) | ball(20, 12)),
        ("in 2 pieces: split it", ball(0, 20) & (abs(along) > 1)),
        ("in 3 pieces", ball(-30, 9) | ball(0, 9) | ball(30, 9)),
        ("a tube: fit slice by slice", (across < 6) & (abs(along) < 30)),
        ("tube: fit slice by slice", across < 6),
        ("over half is outside the image", ball(0, 20)[58:]),
        ("neck", ball(-15, 20) | ball(15, 20)),
        ("neck", ball(-13, 20) | ball(13, 20)),
        ("neck", ball(-14, 20) | ball(15, 16)),
        ("neck", (ball(-15, 20) | ball(15, 20))[:, 11:]),
        ("hollow", ball(0, 20) & ~ball(0, 17)),
        ("hollow", ball(0, 20) & ~ball(0, 7)),
        ("too few voxels", ball(0, 1.15)),
        ("one voxel thick", ball(0, 20) & (abs(along) < 0.5)),
        ("speck", ball(0, 0.6)),
    ]


@pytest.mark.parametrize("method", ["auto", "direct", "moments"])
@pytest.mark.parametrize("d", [2, 3])
def test_reasons(d, method):
    for words, mask in objects(d):
        (row,) = cf.fit_labels(mask, method=method).itertuples()
        assert row.status != "ok", words
        assert words in row.reason or (method == "moments" and "moments" in row.reason)


def test_a_sphere_does_not_pass_for_a_long_object():
    mask = solid((40, 70), (20.2, 35.1), (15, 24))
    assert cf.fit_labels(mask, method="sphere").reason[0].startswith("not round")


@pytest.mark.parametrize("sides", [1, 2])
@pytest.mark.parametrize("spacing", [(1, 1), (1, 1, 1), (2, 1, 1)])
def test_a_cut_that_is_padded_is_flagged(spacing, sides):
    rng = np.random.default_rng(3)
    for _ in range(30):
        mask = phantom(spacing, rng, 0.2)[0]
        if sides == 2:
            mask = cut_off(mask, 0.2, -1)
        (row,) = cf.fit_labels(np.pad(mask, 1), spacing).itertuples()
        assert (row.status, row.reason[:11]) == ("poor_fit", "a flat side")


@pytest.mark.parametrize("d", [2, 3])
def test_a_flat_side_at_any_angle_is_flagged(d):
    rng, flagged = np.random.default_rng(4), []
    grid = np.moveaxis(np.indices((56,) * d), 0, -1) - 27.4
    for normal in directions(d, 30, rng):
        unit = grid @ rotation(d, rng) / rng.uniform(14, 25, d)
        mask = (np.linalg.norm(unit, axis=-1) < 1) & (unit @ normal < 0.6)
        flagged.append(cf.fit_labels(mask).reason[0].startswith("a flat side"))
    assert np.mean(flagged) > 0.92


def test_moments_are_flagged_where_contacts_are_ignored():
    labels = solid((50, 80), (25, 25), (18, 14)) + 2 * solid((50, 80), (25, 65), (9, 9))
    labels[solid((50, 80), (25, 42), (10, 10))] = 3
    table = cf.fit_labels(labels, method="moments", contacts="ignore")
    assert table.status.tolist() == ["underdetermined", "ok", "underdetermined"]
