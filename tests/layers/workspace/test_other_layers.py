"""Other open layers, and how any layer looks, change no result and no metadata."""

import numpy as np
import pandas as pd
import pytest
from napari.layers import Layer
from shapes import arc, solid
from studies import CENTERS, LABELS, fit_and_show, reopened, scan, snapping, table_of

import napari_conicfit as cf
from napari_conicfit.layers.adapters.layer_state import id_of
from napari_conicfit.layers.workspace.workspace import workspace_of

BALL = solid((20, 24, 26), (10, 12, 13), (6, 8, 9)).astype(np.uint8)


def add_channel(viewer):
    viewer.add_image(scan(2, 10), name="third", blending="additive")


def duplicate(viewer):
    for layer in list(viewer.layers):
        viewer.add_layer(Layer.create(*layer.as_layer_data_tuple()))


def restyle(viewer):
    for layer in viewer.layers:
        layer.blending, layer.visible = "opaque", False
    viewer.layers.reverse()


@pytest.mark.parametrize("change", [add_channel, duplicate, restyle])
@pytest.mark.slow
def test_the_channels_of_a_result_stay(model, path, change):
    workspace_of(model)  # as a window has, so that a layer's channels can be found
    dapi, _ = model.add_image(
        np.stack([scan(), scan(1, 30)]), channel_axis=0, name=["a", "b"]
    )
    labels = model.add_labels(LABELS.copy(), name="labels")
    fit_and_show(model, labels, image=dapi)
    other_labels = model.add_labels(LABELS.copy(), name="measured")
    fit_and_show(model, other_labels).measurer.measure(image=id_of(dapi))
    snapping(model, dapi, CENTERS[:2]).close()
    names = "labels", "measured", "clicks"
    before = [table_of(model, name) for name in names]
    change(model)
    for viewer in (reopened(model, path), model):
        viewer.layers["a"].data = scan() + 0.0  # so that all is measured again
        cf.Annotator(viewer, points=viewer.layers["clicks"]).close()
        for name, table in zip(names, before, strict=True):
            assert "intensity_mean_b" in table
            pd.testing.assert_frame_equal(table_of(viewer, name), table)


@pytest.mark.parametrize("shape", [(5, 9, 9), BALL.shape])
def test_a_movie_that_is_opened_later_leaves_a_volume_a_volume(model, shape):
    labels = model.add_labels(BALL.copy(), name="ball")
    fit_and_show(model, labels)
    model.add_image(np.random.default_rng(0).random(shape), axis_labels=tuple("tyx"))
    labels.data[0, 0, 0] = 2
    assert table_of(model, "ball").volume[0] == pytest.approx(BALL.sum(), rel=0.02)


def test_unnamed_labels_take_time_only_from_the_movie_that_they_lie_on(model):
    movie = model.add_image(
        np.random.default_rng(0).random(BALL.shape), axis_labels=tuple("tyx")
    )
    fit_and_show(model, model.add_labels(BALL, name="frames"))
    fit_and_show(model, model.add_labels(BALL[1:], name="volume"))
    model.layers.remove(movie)
    assert "index_0" in table_of(model, "frames")
    assert "volume" in table_of(model, "volume")


def test_a_guess_is_stored_and_saved(model, path):
    first, _ = (model.add_image(scan(i), name=f"scan {i}") for i in (1, 2))
    labels = model.add_labels(LABELS, name="mask 1")
    assert workspace_of(model).scans.image_for(labels) is first
    first.name, labels.name = "mine", "mask 2"
    model.layers.reverse()
    for viewer in (model, reopened(model, path)):
        assert (
            workspace_of(viewer).scans.image_for(viewer.layers["mask 2"]).name == "mine"
        )


def test_the_users_metadata_is_never_touched(model, path):
    mine = {
        "image": "scan01.tif",
        "frame": 3,
        "group_by": ["a"],
        "segment_names": "none",
    }
    image = model.add_image(scan(), metadata=mine)
    points = model.add_points(
        arc((12, 9), 8, center=CENTERS[0]), metadata=mine, name="edge"
    )
    labels = model.add_labels(LABELS, metadata=mine)
    cf.Annotator(model, image, points).set_snap()
    cf.add_painted(model, fit_and_show(model, labels, image=image).model.table, labels)
    for viewer in (model, other := reopened(model, path)):
        assert [viewer.layers[x.name].metadata for x in (image, points, labels)] == [
            mine
        ] * 3
    assert table_of(other, "edge").intensity_mean[0] > 100
    ours = [x for x in model.layers if x not in (image, points, labels)]
    assert {key for layer in ours for key in layer.metadata} == {"conicfit"}


@pytest.mark.parametrize("accepted", [False, True])
@pytest.mark.parametrize("how", ["select all", "clear"])
def test_all_layers_can_be_deleted_while_annotating(model, how, accepted):
    annotator = snapping(model, model.add_image(scan()), CENTERS[: 1 + accepted])
    model.layers.select_all()
    model.layers.clear() if how == "clear" else model.layers.remove_selected()
    assert (len(model.layers), annotator.active) == (0, False)
