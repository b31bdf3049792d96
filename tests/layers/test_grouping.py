"""Several scans in one viewer stay apart, and the channels of one stay together."""

import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_allclose
from scipy import ndimage
from studies import CENTERS, LABELS, fit_and_show, open_files, scan, tables, write_case

import napari_conicfit as cf
from napari_conicfit.layers.workspace.calibration import set_sizes, set_unit
from napari_conicfit.layers.workspace.workspace import workspace_of


def means(image):
    return ndimage.mean(image, LABELS, range(1, 7))


@pytest.mark.parametrize(
    ("opened", "wanted"),
    [
        ("a/scan a/mask b/scan b/mask", [0, 2]),
        ("a/scan b/scan b/mask a/mask", [1, 0]),
        ("a/scan a/mask b/mask", [0, None]),
        ("00_scan 10_scan 00_mask 10_mask", [0, 1]),
        ("00_scan 10_mask", [None]),
        ("scans/7 scans/8 masks/8 masks/7", [1, 0]),
        ("left_scan right_scan right_mask left_mask", [1, 0]),
        ("first second mask", [None]),
        ("mask picture", [1]),
    ],
)
def test_labels_find_their_image(model, tmp_path, opened, wanted):
    for name in opened.split():
        (path := tmp_path / f"{name}.tif").parent.mkdir(exist_ok=True)
        tifffile.imwrite(path, LABELS if "mask" in name else scan())
        open_files(model, path)
    labels = [x for x in model.layers if type(x).__name__ == "Labels"]
    assert [workspace_of(model).scans.image_for(x) for x in labels] == [
        None if i is None else model.layers[i] for i in wanted
    ]
    assert not any("[1]" in x.name for x in model.layers)


def test_a_voxel_size_changes_only_its_own_scan(model):
    for _ in range(2):
        image, *_ = model.add_image(np.stack([scan(), scan(1)]), channel_axis=0)
        labels = model.add_labels(LABELS)
        annotator = cf.Annotator(model, image)
        annotator.close()
    set_sizes(workspace_of(model), labels, [3])
    assert [x.scale[0] for x in model.layers] == [1] * 4 + [3] * 4


def test_a_unit_converts_the_options_and_keeps_the_exclusions(model):
    affine = [[0, -1, 7], [1, 0, 3], [0, 0, 1]]
    labels = model.add_labels(
        LABELS > 0, translate=(4, 5), affine=affine, units=("mm",) * 2
    )
    fit_and_show(model, labels, split="pieces", min_size=365).model.toggle_excluded([2])
    (before,) = tables(model)
    set_unit(workspace_of(model), labels, "cm")
    (after,) = tables(model)
    assert 2 < len(before) < 6
    assert_allclose(
        after[["area", "center_0"]], before[["area", "center_0"]] / [100, 10]
    )
    assert after.excluded.tolist() == before.excluded.tolist()


def write_channels(path, voxels):
    """(t, c, z, y, x), with the channels DAPI and GFP."""
    if path.suffix == ".zarr":
        root = zarr.open_group(path, mode="w")
        root.create_array("0", shape=voxels.shape, dtype=voxels.dtype)[:] = voxels
        kinds = {"t": ("time", "second"), "c": ("channel", "")}
        axes = [
            dict(
                zip(
                    ("name", "type", "unit"),
                    (x, *kinds.get(x, ("space", "um"))),
                    strict=True,
                )
            )
            for x in "tczyx"
        ]
        scale = [{"type": "scale", "scale": [30, 1, 2, 0.5, 0.5]}]
        root.attrs["ome"] = {
            "version": "0.5",
            "multiscales": [
                {
                    "axes": axes,
                    "datasets": [{"path": "0", "coordinateTransformations": scale}],
                }
            ],
            "omero": {"channels": [{"label": "DAPI"}, {"label": "GFP"}]},
        }
        return
    sizes = {"PhysicalSizeZ": 2, "PhysicalSizeY": 0.5, "PhysicalSizeX": 0.5}
    about = {"axes": "TZCYX", "TimeIncrement": 30, "Channel": {"Name": ["DAPI", "GFP"]}}
    tifffile.imwrite(path, voxels.swapaxes(1, 2), ome=True, metadata=sizes | about)


@pytest.mark.parametrize("ending", [".ome.tif", ".zarr"])
@pytest.mark.parametrize("labels_have_sizes", [False, True])
def test_channels_open_as_layers_with_time_on_time(
    model, tmp_path, ending, labels_have_sizes
):
    planes = np.array([[scan(t, 100), scan(t, 40 * t)] for t in range(3)])
    write_channels(path := tmp_path / f"cells{ending}", planes[:, :, None].repeat(5, 2))
    sizes = {"PhysicalSizeZ": 2, "PhysicalSizeY": 0.5, "PhysicalSizeX": 0.5}
    metadata = {"axes": "TZYX"} | (sizes if labels_have_sizes else {})
    stack = np.broadcast_to(LABELS, (3, 5, *LABELS.shape))
    tifffile.imwrite(tmp_path / "mask.tif", stack, ome=True, metadata=metadata)
    dapi, gfp, labels = open_files(model, path, tmp_path / "mask.tif")
    assert (dapi.name, gfp.name, model.dims.nsteps) == (
        "cells DAPI",
        "cells GFP",
        stack.shape,
    )
    table = cf.fit_layer(labels, image=gfp)
    assert table.position_0.unique().tolist() == [0, 30, 60]
    for channel, name in enumerate(("DAPI", "GFP")):
        assert_allclose(
            table[f"intensity_mean_{name}"],
            np.ravel(list(map(means, planes[:, channel]))),
        )
    assert table.intensity_mean.equals(table.intensity_mean_GFP)
    library = cf.fit_labels(stack, image=cf.read_labels(path))
    assert_allclose(library.intensity_mean_GFP, table.intensity_mean_GFP)


def test_a_snapped_object_belongs_to_all_channels(model):
    stack = np.stack([scan(), scan(1, 30)])
    first, _ = model.add_image(stack, channel_axis=0, name=["nuclei", "marker 1"])
    annotator = cf.Annotator(model, first)
    annotator.set_snap()
    annotator.points.add(CENTERS[:2])
    annotator.accept()
    table = annotator.table
    assert_allclose(table.intensity_mean_nuclei, means(stack[0])[:2], rtol=0.02)
    assert_allclose(table.intensity_mean_marker_1, means(stack[1])[:2], rtol=0.02)
    assert_allclose(table.feret_max, (24.67, 25.33), rtol=0.03)


def test_each_row_names_its_source(model, tmp_path):
    for case in ("a", "b"):
        image, labels = open_files(model, *write_case(tmp_path / case))
        fit_and_show(model, labels, image=image)
    image.name = "follow-up"
    names = [
        table[["source", "image", "file"]].iloc[0].tolist() for table in tables(model)
    ]
    assert names == [
        ["mask", "scan", "a/mask.tif"],
        ["b mask", "follow-up", "b/mask.tif"],
    ]
