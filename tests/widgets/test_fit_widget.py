import threading

import dask.array as da
import numpy as np
import pytest
from docks import close_dock, open_table
from drawn import outlines, role
from numpy.testing import assert_allclose
from qtpy.QtCore import QTimer
from shapes import arc, columns, solid

import napari_conicfit as cf

TRUTH = cf.Ellipsoid((30.2, 33), (22, 12))
MASK = solid((60, 70), TRUTH.center, TRUTH.radii).astype(np.uint8)


def test_fit_and_fit_again(viewer, dock, click):
    widget = dock("Fit")
    assert not widget.fit_button.enabled
    viewer.add_labels(MASK, scale=(2, 2))
    click(widget.fit_button, widget.job)
    assert_allclose(
        TRUTH.distance(outlines(role(viewer.layers, "outlines"))[0] / 2), 0, atol=0.25
    )
    assert widget.summary.value == "1 object: 1 ok."
    widget.inputs["quality"].value, widget.inputs["method"].value = True, "geometric"
    click(widget.fit_button, widget.job)
    assert len(viewer.layers) == 3
    assert len(widget.layer.choices) == 1
    table = open_table(viewer).rows()
    assert (table.attrs["method"], table.dice[0] > 0.99) == ("geometric", True)


@pytest.mark.parametrize(
    ("sample", "count", "least_ok"),
    [("coins", 24, 20), ("nuclei", 48, 40), ("cloud", 1, 1)],
)
def test_samples(viewer, dock, click, sample, count, least_ok):
    widget = dock("Fit")
    layer = viewer.open_sample("napari-conicfit", sample)[-1]
    widget.inputs["robust"].value = widget.inputs["contacts"].value = True
    click(widget.fit_button, widget.job)
    table = role(viewer.layers, "centres").features
    assert (len(table), (table.status == "ok").sum() >= least_ok) == (count, True)
    if sample == "cloud":
        assert_allclose(columns(table, "radius")[0], (40, 25, 15), rtol=0.01)
    if sample == "nuclei":
        assert (cf.fit_layer(layer).coverage < 1).sum() > 5  # cut
        assert (cf.fit_layer(layer).n_points > table.n_points).sum() > 5  # touching


def test_options_follow_the_layer_and_method(viewer, dock, click, messages, qtbot):
    widget = dock("Fit")
    points = viewer.add_points(np.r_[arc((5, 3), 9), arc((8, 2), 9)])
    points.features = {"cell": [1] * 9 + [2] * 9}
    widget.more.section.expand(animate=False)
    qtbot.waitUntil(lambda: widget.visible)
    assert [widget.inputs[name].visible for name in ("robust", "holes", "k")] == [
        True,
        False,
        False,
    ]
    assert all(w.tooltip for w in widget.inputs.values())
    widget.inputs["group_by"].value, widget.inputs["center"].value = "cell", "0,5 zero"
    click(widget.fit_button, widget.job)
    assert "Centre takes numbers" in messages[0]
    widget.inputs["center"].value = "0, 0"
    click(widget.fit_button, widget.job)
    assert_allclose(open_table(viewer).rows().radius_0, (5, 8))
    widget.inputs["shape"].value = "conic"
    widget.inputs["method"].value = "bookstein"
    click(widget.fit_button, widget.job)
    assert open_table(viewer).rows().kind.tolist() == ["ellipse"] * 2
    assert widget.native.minimumSizeHint().height() < 300


def test_an_empty_time_point(viewer, dock, click, messages):
    widget = dock("Fit")
    viewer.add_labels(np.stack([MASK, 0 * MASK, MASK]))
    widget.inputs["fit_axes"].value = (1, 2)
    click(widget.fit_button, widget.job)
    assert open_table(viewer).rows().position_0.tolist() == [0, 2]
    layer = role(viewer.layers, "outlines")
    for time, shown in enumerate([0, None, 1]):
        viewer.dims.set_current_step(0, time)
        assert layer.get_value((time, *TRUTH.center))[0] == shown
    widget.layer.value = viewer.add_labels(0 * MASK)
    click(widget.fit_button, widget.job)
    assert (widget.summary.value, messages) == ("No objects.", [])


def test_errors_are_plain_notifications(viewer, dock, click, messages):
    widget = dock("Fit")
    viewer.add_points(np.c_[:9, :9])
    click(widget.fit_button, widget.job)
    assert "collinear" in messages[0]
    widget.layer.value = viewer.add_labels(da.from_array(MASK))
    widget.inputs["holes"].value = True
    click(widget.fit_button, widget.job)
    assert "cannot work on a chunked array" in messages[1]
    assert widget.fit_button.enabled


@pytest.fixture
def held(viewer, dock, click, qtbot):
    """A fit that has done some chunks, and waits for the gate to do the rest."""
    gate, read = threading.Event(), []

    def load(chunk):
        read.append(1)
        if len(read) > 5:
            assert gate.wait(30)
        return chunk

    gate.set()
    source = viewer.add_labels(
        da.from_array(MASK, (1, 70)).map_blocks(load, meta=MASK[:0]), cache=False
    )
    widget = dock("Fit")
    gate.clear()
    read.clear()
    click(widget.fit_button)
    qtbot.waitUntil(lambda: widget.job.bar.value > 0)
    assert (widget.job.bar.max, widget.fit_button.enabled) == (60, False)

    def finish():
        gate.set()
        qtbot.waitUntil(lambda: not widget.job.running)
        return len(read)

    return widget, source, finish


def test_cancel(viewer, held, click, messages):
    widget, _, finish = held
    click(widget.job.cancel_button)
    assert finish() < 30
    assert (len(viewer.layers), messages, widget.fit_button.enabled) == (1, [], True)


def test_closed_dock(viewer, held, messages):
    widget, _, finish = held
    close_dock(viewer)
    assert finish() < 30
    assert (len(viewer.layers), messages) == (1, [])


def test_layer_deleted_during_a_fit(viewer, held, messages):
    _, source, finish = held
    viewer.layers.remove(source)
    finish()
    assert "was deleted" in messages[0]
    assert_allclose(
        TRUTH.distance(outlines(role(viewer.layers, "outlines"))[0]), 0, atol=0.25
    )


def test_layer_renamed_during_a_fit(viewer, held):
    widget, source, finish = held
    source.name = "cells"
    finish()
    assert role(viewer.layers, "centres").name == "cells centres"
    assert widget.layer.current_choice == "cells"


def test_a_mask_layer_and_the_reasons(viewer, dock, click, qtbot):
    seen = np.indices((60, 80))[0] < 42
    labels = viewer.add_labels((solid((60, 80), (30.2, 40.3), (20, 30)) & seen) + 0)
    mask = viewer.add_image(seen.astype(np.uint8), name="seen")
    widget = dock("Fit")
    widget.layer.value = labels
    click(widget.fit_button, widget.job)
    assert "a flat side" in widget.summary.value
    model = open_table(viewer).model
    assert "a flat side" in model.data(model.index(0, model.names.index("reason")))
    widget.inputs["mask"].value = mask
    click(widget.fit_button, widget.job)
    assert model.table.status[0] == "ok"
    assert_allclose(model.table.radius_1, 20, rtol=0.02)


def test_a_mask_in_pieces_is_split_in_one_click(viewer, dock, click, qtbot):
    widget = dock("Fit")
    image = viewer.add_image(np.random.default_rng(0).random((60, 140)) + 5)
    widget.layer.value = viewer.add_labels(255 * np.c_[MASK, MASK])
    assert not widget.split_button.visible
    click(widget.fit_button, widget.job)
    qtbot.waitUntil(lambda: widget.split_button.visible)
    widget.inputs["image"].value, widget.inputs["calipers"].value = image, True
    click(widget.split_button, widget.job)
    table = open_table(viewer).rows()
    assert (widget.summary.value, widget.split_button.visible) == (
        "2 objects: 2 ok.",
        False,
    )
    assert_allclose(table[["feret_max", "intensity_mean"]], [(44, 5.5)] * 2, rtol=0.03)


def test_clumps_become_a_layer_that_the_brush_corrects(
    viewer, dock, click, drag, qtbot
):
    widget, mask = dock("Fit"), MASK | np.roll(MASK, 19, 1)
    source = viewer.add_labels(mask.copy(), scale=(2, 2))
    widget.inputs["split"].value = "clumps"
    qtbot.waitUntil(lambda: widget.add_objects.visible)
    click(widget.add_objects, widget.job)
    objects = widget.layer.value
    assert (objects.data.max(), tuple(objects.scale)) == (2, (2, 2))
    click(widget.fit_button, widget.job)
    results = open_table(viewer)
    assert_allclose(columns(results.rows(), "radius"), [(44, 24)] * 2, rtol=0.03)
    viewer.layers.selection.active = objects
    objects.mode, objects.selected_label, objects.brush_size = "paint", 3, 9
    drag((20, 20), (22, 20))
    qtbot.waitUntil(lambda: len(results.rows()) == 3)
    assert (source.data == mask).all()


def test_fixed_axes_for_points_in_a_slice(viewer, dock, click):
    widget = dock("Fit")
    viewer.add_points(np.c_[[3] * 4, arc((9, 5), 4, (10, 250))])
    widget.inputs["axes"].value = True
    click(widget.fit_button, widget.job)
    assert_allclose(
        columns(role(viewer.layers, "centres").features, "radius"), [(9, 5)]
    )


@pytest.mark.parametrize("deleted", [False, True])
def test_the_layers_of_a_crowd_come_one_by_one(viewer, dock, click, deleted):
    widget, tile = dock("Fit"), solid((12, 12), (5.6, 5.4), (4, 5))
    source = viewer.add_labels(np.kron(np.arange(1, 701).reshape(25, 28), tile))
    sizes = []

    def added(event):
        sizes.append(len(event.value.data))
        if deleted and len(sizes) == 1:
            QTimer.singleShot(0, lambda: viewer.layers.remove(source))

    viewer.layers.events.inserted.connect(added)
    click(widget.fit_button, widget.job)
    assert (sizes[0], len(viewer.layers)) == (0, 3 - deleted)
    assert len(role(viewer.layers, "centres").data) == 700
