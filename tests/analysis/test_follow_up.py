"""Lesions are matched between scans that lie differently, and their change is given."""

import numpy as np
import patient
import pypdf
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from shapes import exact_fits

import napari_conicfit as cf

DATES = "2025-01-01", "2025-04-11"  # 100 days apart
MOTION = np.eye(4)
MOTION[:3] = np.c_[Rotation.from_rotvec((0.1, -0.05, 0.2)).as_matrix(), (30, -45, 400)]
LARGE, SECOND, THIRD, FOURTH = patient.LESIONS
# The second has doubled, the fourth is gone, one is new, and the labels are in another order.
LATER = [
    THIRD,
    ((-5.0, 45.0, 30.0), (7, 7, 7)),
    (SECOND[0], [12 * 2 ** (1 / 3)] * 3),
    LARGE,
]


def scans(folder, *lesions):
    tables, images = {}, {}
    for date, these, motion in zip(DATES, lesions, (None, MOTION), strict=True):
        labels = patient.labels_of(these)
        path = patient.save(labels, folder / f"Secret_{date}.nii", motion)
        tables[date] = cf.read_labels(path).fit(calipers=True)
        path = patient.save(
            patient.ct_of(labels, len(images)), folder / f"{date}.nii", motion
        )
        images[date] = cf.read_image(path)
    return tables, images


def labels_by_lesion(table):
    return [tuple(label or 0 for label in x.label) for _, x in table.groupby("lesion")]


def balls(*centers):
    return exact_fits(*((center, (5, 5, 5)) for center in centers))


@pytest.mark.parametrize("by_images", [False, True])
def test_growth_and_new_and_vanished_lesions(tmp_path, by_images):
    tables, images = scans(tmp_path, patient.LESIONS, LATER)
    table = cf.follow_up(tables, images=images if by_images else None)
    assert labels_by_lesion(table) == [(1, 4), (2, 3), (3, 1), (4, 0), (2,)]
    later = table[table.date == DATES[1]]
    assert later.event.tolist() == ["", "", "", "gone", "new"]
    assert_allclose(later.volume_change[:4], [0, 1, 0, -1], atol=0.06)
    grown = later.iloc[1]
    assert grown.doubling_days == pytest.approx(100, rel=0.06)
    assert abs(grown.diameter_change - 0.26) < 2 * grown.diameter_change_std < 0.2
    assert grown.sum_of_long_axes == pytest.approx(48 + 30.2 + 20 + 14, abs=6)
    assert not table.note.str.contains("ambiguous").any()


def test_only_the_images_tell_that_a_single_lesion_is_another(tmp_path):
    tables, images = scans(tmp_path, [SECOND], [THIRD])
    assert "ambiguous" in cf.follow_up(tables).note.iloc[-1]
    assert cf.follow_up(tables, images=images).event.tolist() == ["", "gone", "new"]


def test_an_ambiguous_match_is_said_and_names_mend_it():
    first, later = balls((0, 0, -4), (0, 0, 4)), balls((0, 0, 0.5))
    assert "ambiguous" in "".join(
        cf.follow_up(dict(zip(DATES, (first, later), strict=True))).note
    )
    named = first.assign(name=["a", "b"]), later.assign(name="a")
    table = cf.follow_up(dict(zip(DATES, named, strict=True)))
    assert labels_by_lesion(table) == [(1, 1), (2, 0)]
    assert not any(table.note)


@pytest.mark.parametrize("seed", range(5))
def test_many_lesions_that_move_with_the_breath(seed):
    rng = np.random.default_rng(seed)
    centers, radii = (
        rng.uniform(-120, 120, (14, 3)),
        rng.uniform(3, 12, (14, 1)) * np.ones(3),
    )
    moved = (
        centers @ MOTION[:3, :3].T + MOTION[:3, 3] + rng.normal(0, 2.5, centers.shape)
    )
    order = rng.permutation(14)[:11]
    first = exact_fits(*zip(centers, radii, strict=True))
    later = exact_fits(*zip(moved[order], 1.2 * radii[order], strict=True))
    pairs = labels_by_lesion(cf.follow_up({DATES[1]: later, DATES[0]: first}))
    assert {new: old for old, new in pairs if new} == dict(enumerate(order + 1, 1))


def test_excluded_rows_and_empty_scans():
    first = balls((0, 0, 0), (50, 0, 0)).assign(decision=["", "excluded"])
    table = cf.follow_up({DATES[0]: first, DATES[1]: first[:0]})
    assert table.event.tolist() == ["", "gone"]
    assert table.sum_of_long_axes.iloc[1] == 0


def test_the_page_has_pictures_and_no_identifiers(tmp_path):
    tables, images = scans(tmp_path, patient.LESIONS, LATER)
    tables[DATES[0]]["case"] = "Secret"
    cf.write_follow_up(tables, tmp_path / "a.pdf", images=images)
    reader = pypdf.PdfReader(tmp_path / "a.pdf")
    (page,) = reader.pages
    text = page.extract_text() + str(reader.metadata)
    assert "1 new and 1 gone" in text
    assert "doubles in" in text
    assert "Day 100" in text
    assert "Secret" not in text
    assert "2025" not in text
    assert len(page.images) == 8
    with pytest.raises(FileExistsError):
        cf.write_follow_up(tables, tmp_path / "a.pdf")


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        (DATES[:1], "two or more"),
        (("01/02/2025", DATES[1]), "no date"),
        ((1, 2), "no date"),
    ],
)
def test_dates_that_cannot_be_used(dates, message):
    with pytest.raises(cf.FitError, match=message):
        cf.follow_up(dict.fromkeys(dates, balls((0, 0, 0))))
