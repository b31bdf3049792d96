"""`Examples`: what they teach a snap, adding them up, and their file."""

import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fields import LOOKS, field
from numpy.testing import assert_allclose
from shapes import DATA, columns, needs_data, scorer

import napari_conicfit as cf

pytestmark = pytest.mark.slow

SHEATH = field("sheath", radius=13)


@pytest.fixture(scope="module")
def examples():
    return SHEATH.examples()


def radius_errors(table, radii):
    return np.abs(columns(table, "radius") / radii - 1)


@pytest.mark.parametrize("look", LOOKS)
def test_a_snap_finds_the_edge_that_was_shown(look):
    truth = field(look, seed=4, radius=13)
    table = cf.snap(
        truth.image, truth.centers + (3, -2), like=field(look, radius=13).examples()
    )
    assert np.median(radius_errors(table, truth.radii)) < 0.04
    assert (table.status == "ok").mean() > 0.8


def test_the_inner_and_the_outer_boundary_give_two_fits(examples):
    inner = cf.Examples(
        SHEATH.image, SHEATH.fits(3, SHEATH.labels * (SHEATH.depth < 0.65))
    )
    outside, inside = (
        cf.snap(SHEATH.image, SHEATH.centers, like=x) for x in (examples, inner)
    )
    assert np.quantile(np.abs(np.sqrt(inside.area / outside.area) - 0.65), 0.9) < 0.04


def test_a_click_on_the_background_is_flagged(examples):
    clicks = np.argwhere(SHEATH.depth > 1.6)[::300]
    assert len(clicks) > 10
    assert not (cf.snap(SHEATH.image, clicks, like=examples).status == "ok").any()


def test_they_add_up_across_images_spacings_and_exposures():
    parts = [
        field("nucleated", spacing=step, radius=6, seed=seed)
        for seed, step in enumerate((0.5, 0.3, 0.4))
    ]
    gains = 1, 40, 3000
    first, second, third = (
        x._replace(image=gain * x.image + 7 * gain)
        for x, gain in zip(parts, gains, strict=True)
    )
    both = sum(x.examples(1) for x in (first, second))
    assert (len(both), both.ndim, both.n_channels) == (2, 2, 1)
    assert third.f1(cf.detect(third.image, 0.4, like=both)) > 0.93


def test_units_convert_and_pixels_go_by_the_voxel(tmp_path):
    np.save(tmp_path / "labels.npy", SHEATH.labels)
    np.save(tmp_path / "image.npy", SHEATH.image)
    table = cf.read_labels(tmp_path / "labels.npy").calibrated(0.2, "um").fit()
    examples = cf.Examples(SHEATH.image, table.query("coverage == 1")[:3])
    in_nm = cf.read_labels(tmp_path / "image.npy").calibrated(200, "nm")
    in_pixels = cf.detect(SHEATH.image, like=examples)
    assert SHEATH.f1(in_pixels) > 0.95
    assert cf.detect(in_nm, like=examples).area.median() == pytest.approx(
        200**2 * in_pixels.area.median(), rel=0.02
    )


@pytest.mark.parametrize(("count", "axis"), [(2, -1), (5, -1), (2, 0), (3, 0)])
def test_any_channels_of_which_one_shows_the_objects(count, axis):
    rng = np.random.default_rng(0)
    planes = [rng.normal(0, 0.3, SHEATH.image.shape) for _ in range(count - 1)]
    image = np.stack([*planes, SHEATH.image], axis)
    examples = cf.Examples(image, SHEATH.fits())
    assert examples.n_channels == count
    assert SHEATH.f1(cf.detect(image, like=examples)) > 0.93


def test_rejected_outlines_lower_the_score_of_their_like():
    truth = field(shape=(240, 240))
    is_faint = np.arange(len(truth.radii) + 1) % 2 == 0
    image = truth.image * np.where(is_faint[truth.labels], 0.55, 1)
    whole = truth.fits(99)
    real, false = whole[~is_faint[whole.label]][:3], whole[is_faint[whole.label]][:2]
    counts = []
    for rejected in (None, false):
        table = cf.detect(image, like=cf.Examples(image, real, rejected=rejected))
        is_found = truth.nearest(table)[1] < 0.3
        counts.append((is_found[is_faint[1:]].mean(), is_found[~is_faint[1:]].mean()))
    assert counts[0][0] > 0.8
    assert counts[1][0] < 0.3
    assert counts[1][1] > 0.9


def test_saved_examples_find_the_same(tmp_path):
    examples = cf.Examples(
        SHEATH.image,
        SHEATH.fits(),
        rejected=SHEATH.fits(4)[3:],
        contrast_limits=(0, 0.9),
    )
    examples.save(path := tmp_path / "fibres.examples")
    pd.testing.assert_frame_equal(
        cf.detect(SHEATH.image, like=cf.Examples.load(path)),
        cf.detect(SHEATH.image, like=examples),
        check_exact=True,
    )
    with pytest.raises(FileExistsError):
        examples.save(path)


def test_a_file_of_version_1_opens():
    examples = cf.Examples.load(Path(__file__).with_name("version_1.examples"))
    truth = field("sheath", radius=8, seed=5)
    assert truth.f1(cf.detect(truth.image, like=examples)) > 0.9


def rewritten(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    index = json.loads(members["examples.json"])
    change(index, members)
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in (members | {"examples.json": json.dumps(index)}).items():
            archive.writestr(name, data)


def pickled():
    np.save(file := io.BytesIO(), np.array([{}]), allow_pickle=True)
    return file.getvalue()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda index, _: index.update(version=2), "version 2.*upgrade"),
        (lambda index, _: index.update(format="other"), "no file of examples"),
        (lambda index, _: index.update(images=[]), "damaged"),
        (lambda index, _: index["images"][0].update(step=0), "damaged"),
        (
            lambda index, _: index["images"][0]["examples"][0].update(center=[1]),
            "center must",
        ),
        (
            lambda index, _: index["images"][0]["examples"][0].update(
                linear=[[0, 0]] * 2
            ),
            "flat",
        ),
        (lambda _, members: members.pop("crops/1.npy"), "damaged"),
        (lambda _, members: members.update({"crops/1.npy": pickled()}), "damaged"),
    ],
)
def test_a_changed_file_is_refused(examples, tmp_path, change, message):
    examples.save(path := tmp_path / "a.examples")
    rewritten(path, change)
    with pytest.raises(ValueError, match=f"a.examples: .*{message}"):
        cf.Examples.load(path)


def test_a_truncated_or_flipped_file_is_refused(examples, tmp_path):
    examples.save(path := tmp_path / "a.examples")
    data = path.read_bytes()
    for damaged in (
        b"",
        data[:-200],
        data[:5000] + bytes([data[5000] ^ 1]) + data[5001:],
    ):
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match="a.examples: .*(empty|damaged)"):
            cf.Examples.load(path)


def test_examples_that_do_not_suit(examples):
    rgb = np.stack([SHEATH.image] * 3, -1)
    volume = np.stack([SHEATH.image] * 8)
    calls = {
        "1 channel.*image has 3": lambda: cf.detect(rgb, like=examples),
        "2 dimensions.*over 3.*fit_axes": lambda: cf.detect(volume, like=examples),
        "2 dimensions": lambda: cf.snap(volume, [(1, 9, 9)], like=examples),
        "cannot be added": lambda: examples + cf.Examples(rgb, SHEATH.fits()),
        "Too few": lambda: cf.Examples(SHEATH.image, SHEATH.fits(0)),
        "lies in this image": lambda: cf.Examples(SHEATH.image[:3, :3], SHEATH.fits()),
        "with 2 axes": lambda: cf.Examples(volume[None], SHEATH.fits()),
        "must be a table": lambda: cf.Examples(SHEATH.image, SHEATH.labels),
    }
    for message, call in calls.items():
        with pytest.raises(cf.FitError, match=message):
            call()


def test_a_table_and_its_examples_are_the_same(examples):
    tables = [
        cf.snap(SHEATH.image, SHEATH.centers[:4], like=x)
        for x in (SHEATH.fits(), examples)
    ]
    assert_allclose(*(columns(table, "radius") for table in tables), rtol=1e-6)


@needs_data
@pytest.mark.parametrize(
    ("name", "least"), [("heads", 0.95), ("yeast", 0.88), ("ct", 0.75)]
)
def test_real_objects_from_five_other_images(name, least):
    score = scorer()
    figures = score.taught(score.load(DATA / "others" / name))
    assert figures["like"][0] > least
    assert figures["trust"][0] >= 0.5


def test_a_crop_that_is_named_many_times_is_not_unpacked_as_often(examples, tmp_path):
    def repeat(index, members):
        np.save(crop := io.BytesIO(), np.zeros((512, 512, 1), "f4"))  # 1 MiB
        members["crops/0.npy"] = crop.getvalue()
        index["images"][0]["examples"] = index["images"][0]["examples"][:1] * 200

    examples.save(path := tmp_path / "a.examples")
    rewritten(path, repeat)
    with pytest.raises(ValueError, match="a.examples: .*damaged"):
        cf.Examples.load(path)


def test_like_may_be_a_file(examples, tmp_path):
    examples.save(path := tmp_path / "a.examples")
    assert cf.detect(SHEATH.image, like=str(path)).equals(
        cf.detect(SHEATH.image, like=examples)
    )
    with pytest.raises(cf.FitError, match="like must be a table"):
        cf.snap(SHEATH.image, [(9, 9)], like=[examples])
