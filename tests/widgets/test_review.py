"""Keeping, excluding, correcting and classifying, by real keys and strokes."""

import numpy as np
import pytest
import scipy.ndimage as ndi
from docks import dock_of, review_of
from experiment import rows_of, truth
from numpy.testing import assert_allclose
from qtpy.QtCore import Qt
from shapes import columns, solid
from studies import fit_and_show

import napari_conicfit as cf

KEY, CTRL = Qt.Key, Qt.KeyboardModifier.ControlModifier
pytestmark = pytest.mark.usefixtures("notes")
PAIR = np.array([(40, 34), (40, 56)])


@pytest.fixture
def review(viewer, study):
    return review_of(viewer)


@pytest.fixture
def press(viewer, qtbot, settle):
    def keys(*names, modifiers=Qt.KeyboardModifier.NoModifier):
        for name in names:
            target = dock_of(viewer).review.gallery.view
            qtbot.keyClick(target, getattr(KEY, f"Key_{name}"), modifiers)
            settle()

    return keys


def decided(study, decision):
    table = study.table
    return table[table.decision == decision].set_index(["case", "label"]).index.tolist()


def test_keys_go_through_all_cases_with_the_most_doubtful_first(study, review, press):
    table = study.table.assign(is_ok=lambda x: x.status == "ok")
    order = table.sort_values(["is_ok", "score"]).set_index(["case", "label"]).index
    assert len({case for case, _ in order[:4]}) > 1
    press("N", "X", "K", "N", "X")
    assert set(decided(study, "excluded")) == {order[0], order[3]}
    assert decided(study, "kept") == [order[1]]
    press("Z", modifiers=CTRL)
    assert decided(study, "excluded") == [order[0]]
    assert study.table.status.tolist() == table.status.tolist()


def test_a_kept_object_counts(viewer, study, review, press):
    before = cf.case_summary(study.table).n_ok.sum()
    assert (study.table.status != "ok").any()
    press("N", "K")
    assert cf.case_summary(study.table).n_ok.sum() == before + 1


def test_a_click_in_the_gallery_goes_to_its_object(viewer, study, review, qtbot):
    gallery = review.gallery
    gallery.sort_by.value, gallery.descending.value = "area", True
    review.reviewer.task.settle()
    largest = study.table.nlargest(1, "area").iloc[0]
    index = gallery.cells.index(0, 0)
    place = gallery.view.visualRect(index).center()
    qtbot.mouseClick(gallery.view.viewport(), Qt.MouseButton.LeftButton, pos=place)
    assert largest.case in viewer.layers
    assert_allclose(
        viewer.scene.camera.center[1:], (largest.center_0, largest.center_1)
    )
    qtbot.waitUntil(lambda: gallery.pictures.get(*gallery.object_at(index)) is not None)
    picture = gallery.pictures.get(*gallery.object_at(index))
    inside = tuple(picture.outline[:-1].mean(0).astype(int))
    assert picture.pixels[inside].mean() > 3 * picture.pixels.min()


def test_a_lasso_and_a_region(viewer, study, review, press, drag):
    viewer.reset_view()
    before = rows_of(study, "ctrl_1")
    box = (-20, -20), (-20, 75), (150, 75), (150, -20)
    is_left = (before.center_1 < 75).tolist()
    press("L")
    drag(*box)
    press("Delete")
    assert (rows_of(study, "ctrl_1").decision == "excluded").tolist() == is_left
    press("Z", modifiers=CTRL)
    review.tools.for_all.value = True
    press("R")
    drag(*box)
    table = study.table
    assert ((table.decision == "") == (table.center_1 < 75)).all()
    press("Z", modifiers=CTRL)
    assert not decided(study, "excluded")


def test_filters_hold_for_all_cases_and_are_saved(
    study, review, type_in, click, press, messages, tmp_path
):
    before, rules = study.table, review.rules
    size, brightness = round(before.area.median()), before.intensity_mean.quantile(0.9)
    type_in(rules.size.low.native, f"{size}")
    type_in(rules.intensity.high.native, f"{brightness}".replace(".", ","))
    rules.border.value = True
    type_in(rules.size.high.native, "big")
    assert "not 'big'" in messages[0]
    study.save(tmp_path / "a.conicfit")
    table = cf.Study.open(tmp_path / "a.conicfit").table
    reach = (
        np.abs(columns(table, "center") - (64.5, 74.5))
        + columns(table, "radius")[:, :1]
    )
    is_clear = (reach < (65, 75)).all(1)
    passes = (before.area >= size) & (before.intensity_mean <= brightness)
    assert ((table.decision == "") == passes)[is_clear].all()
    gaps = np.abs(columns(table, "center") - (64.5, 74.5))
    is_cut = (gaps + columns(table, "radius")[:, 1:] > (65, 75)).any(1)
    assert set(table.decision[is_cut & passes]) == {"excluded"}
    for _ in range(3):
        press("Z", modifiers=CTRL)
    assert not decided(study, "excluded")


def test_classes_by_a_threshold_and_by_hand(
    viewer, study, review, type_in, press, qtbot
):
    limit = round(study.table.area.median())
    type_in(review.rules.threshold.native, f"{limit}")
    review.class_name.value = "dividing"
    press("N", "C")
    table = study.table
    (by_hand,) = np.flatnonzero(table["class"] == "dividing")
    rest = table.drop(by_hand)
    assert ((rest["class"] == "positive") == (rest.area >= limit)).all()
    dock = dock_of(viewer)
    dock.show_tab("Compare")
    dock.compare.measure.value = "share_positive"
    dock.compare.job.task.settle()
    counted = table[table.status == "ok"]
    shares = (counted["class"] == "positive").groupby(counted.case).mean()
    assert_allclose(dock.compare.comparison.cases.value, shares)


@pytest.fixture
def touching():
    cells = [solid((80, 90), center, (15, 11.5)) for center in PAIR]
    image = ndi.gaussian_filter(1.0 * (cells[0] | cells[1]), 1)
    return image + np.random.default_rng(0).normal(0, 0.03, image.shape), cells


@pytest.mark.parametrize("kind", ["labels", "clicks"])
def test_one_stroke_splits_and_one_joins(
    viewer, touching, kind, press, drag, settle, qtbot
):
    image, cells = touching
    viewer.add_image(image)
    if kind == "labels":
        result = fit_and_show(viewer, viewer.add_labels(1 * (cells[0] | cells[1])))
    else:
        annotator = dock_of(viewer).find.start()
        annotator.set_snap(radius=18)
        annotator.points.add(PAIR.mean(0))
        settle()
        annotator.accept()
        settle()
        result = annotator.fitter.result
    review_of(viewer)
    qtbot.wait(200)
    viewer.reset_view()

    def centers(count):
        qtbot.waitUntil(lambda: len(result.model.table) == count)
        return columns(result.model.table.sort_values("center_1"), "center")

    press("S")
    drag((20, 45), (40, 45), (60, 45))
    assert_allclose(centers(2), PAIR, atol=1.5)
    press("J")
    drag(PAIR[0], PAIR.mean(0), PAIR[1])
    assert_allclose(centers(1), [PAIR.mean(0)], atol=1)
    press("Z", modifiers=CTRL)
    assert_allclose(centers(2), PAIR, atol=1.5)


def test_page_down_marks_a_case_and_goes_on(viewer, study, review, press):
    press("PageDown")
    assert (study.cases.state["ctrl_1"], "ctrl_2" in viewer.layers) == (
        "reviewed",
        True,
    )


@pytest.mark.parametrize("is_light", [False, True])
def test_outlines_are_coloured_by_state_and_stand_out(model, is_light):
    def luminance(rgb):
        return (np.asarray(rgb)[..., :3] ** 2.2) @ (0.2126, 0.7152, 0.0722)

    field = truth("ctrl_1")
    image = model.add_image(-field.image if is_light else field.image)
    labels = model.add_labels(field.labels)
    result = fit_and_show(model, labels, image=image)
    table, ids = result.model.table, result.model.ids
    result.model.decide(result.model.decisions.with_decision(ids[:1], "kept"))
    drawn = result.layer("centres").face_color
    states = np.where(np.arange(len(table)) == 0, "kept", table.status == "ok")
    assert len(np.unique(drawn[states == "True"], axis=0)) == 1
    assert not (drawn[states == "True"] == drawn[0]).all(1).any()
    levels = np.sort(np.c_[luminance(drawn), np.full(len(drawn), is_light)], axis=1)
    assert ((levels[:, 1] + 0.05) / (levels[:, 0] + 0.05)).min() > 2.4
