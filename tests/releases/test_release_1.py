"""A program written against release 1 works, and what was saved with it opens.

The files in release_1 were written by that release, and never change.
"""

import io
import json
import threading
from pathlib import Path

import nibabel
import nrrd
import numpy as np
import pandas as pd
import promises
import pytest
import tifffile
import zarr
from distributed import LocalCluster
from drawn import role
from napari.layers import Labels, Points, Shapes
from numpy.testing import assert_allclose
from PIL import Image
from promises import BALL, RING, SHELL, conicfit
from shapes import LOOPBACK, columns, surface

import napari_conicfit as cf

SAVED = Path(__file__).with_name("release_1")
THEN = json.loads((SAVED / "interface.json").read_text())
RADII = (9, 6, 4)


@pytest.mark.parametrize(
    "options",
    [
        *(
            {"method": m}
            for m in ("auto", "direct", "gradient", "sampson", "geometric")
        ),
        {"method": "projection", "center": (12, 12)},
        {"robust": True, "seed": 3, "weights": np.arange(24) + 1},
        {"max_radius": 20, "allow_degenerate": True, "k": None},
    ],
)
def test_options_for_points(options):
    assert_allclose(cf.fit_ellipse(RING, **options).radii, (9, 4))
    for table in (
        cf.fit_groups(RING, ["a"] * 24, **options),
        cf.fit_layer(Points(RING), **options),
    ):
        assert_allclose(columns(table, "radius"), [(9, 4)])


def test_the_other_methods():
    assert_allclose(cf.fit_ellipsoid(SHELL, "direct", k=100).radii, RADII)
    assert_allclose(cf.fit_ellipsoid(2 * promises.UNIT, "sphere").radii, 2)
    filled = cf.fit_ellipsoid(np.argwhere(BALL), "moments")
    assert_allclose(filled.radii, RADII, rtol=0.02)
    for method in [
        "gradient",
        "sampson",
        "direct",
        "bookstein",
        "trace",
        "unit_norm",
        "constant",
    ]:
        assert_allclose(cf.fit_conic(RING, method, weights=np.ones(24)).radii, (9, 4))
    assert cf.fit_line(RING, weights=np.ones(24)).orientation == pytest.approx(0)


@pytest.mark.parametrize(
    "options",
    [
        *(
            {"method": m}
            for m in ["direct", "gradient", "sampson", "geometric", "moments"]
        ),
        {"contacts": "ignore", "holes": "fill", "quality": True},
        {"contacts": "keep", "holes": "keep", "fit_axes": (0, 1, 2)},
    ],
)
def test_options_for_labels(options):
    for table in (
        cf.fit_labels(BALL, spacing=2, **options),
        cf.fit_labels(BALL, affine=np.diag([2, 2, 2, 1]), **options),
        cf.fit_layer(Labels(BALL, scale=(2, 2, 2)), level=0, **options),
    ):
        assert_allclose(columns(table, "radius")[0] / 2, RADII, rtol=0.03)
        assert (table.status[0], set(table.attrs) >= {"space", "method"}) == (
            "ok",
            True,
        )


def test_options_of_layers():
    points = Points(np.r_[RING, 2 * RING], features={"g": [1] * 24 + [2] * 24, "w": 1})
    shapes = Shapes([RING, 2 * RING], shape_type="polygon", features={"g": [1, 2]})
    points.selected_data, shapes.selected_data = set(range(24, 48)), {1}
    for table in (
        cf.fit_layer(points, group_by="g", selected=True, weights="w"),
        cf.fit_layer(shapes, group_by="g", selected=True, shape="ellipsoid"),
    ):
        assert_allclose(table[["label", "radius_0"]], [(2, 18)], rtol=0.01)


def test_errors_progress_and_cancel():
    with pytest.raises(ValueError, match="Too few") as caught:
        cf.fit_ellipse(RING[:3])
    assert (type(caught.value), caught.value.status) == (cf.FitError, "too_few_points")
    table, stop = cf.fit_labels(BALL), threading.Event()
    for call in (
        lambda **o: cf.fit_labels(BALL, **o),
        lambda **o: cf.fit_groups(RING, None, **o),
        lambda **o: cf.fit_layer(Labels(BALL), **o),
        lambda **o: cf.paint(table, BALL.shape, **o),
    ):
        stop.clear()
        with pytest.raises(cf.Cancelled):
            call(progress=lambda done, total: stop.set(), cancel=stop)


def test_drawing_and_painting(model):
    model.add_labels(BALL)
    source = model.add_points(SHELL)
    table = cf.fit_layer(source)
    layers = cf.add_fits(model, table, source, name=None, color_by="volume", axes=True)
    assert_allclose(role(layers, "centres").data, [(12, 12, 12)])
    cf.focus(model, source, 0)
    assert model.dims.point[0] == 12
    assert_allclose(cf.add_distances(model, source).features.distance, 0, atol=1e-6)
    for painted in (
        cf.add_painted(model, table, source).data,
        cf.paint(table, BALL.shape, 1, chunks=9).compute(),
        cf.paint(table, BALL.shape, None, np.eye(4), out=np.ones(BALL.shape, int)),
    ):
        assert (painted == BALL).mean() > 0.99


def write_example(path):
    """A file with this ending that holds an ellipse of radii 9 and 4."""
    mask = BALL[:, 12].astype(np.uint8)
    if ".nii" in path.name:
        nibabel.save(nibabel.Nifti1Image(mask, np.eye(4)), path)
    elif path.suffix in (".nrrd", ".nhdr"):
        nrrd.write(str(path), mask)
    elif ".tif" in path.name:
        tifffile.imwrite(path, mask)
    elif path.suffix == ".zarr":
        zarr.save_array(path, mask)
    elif path.suffix == ".png":
        Image.fromarray(mask).save(path)
    elif path.suffix == ".npy":
        np.save(path, mask)
    else:
        np.savetxt(
            path, RING, delimiter={".csv": ",", ".tsv": "\t"}.get(path.suffix, " ")
        )


@pytest.mark.parametrize("pattern", [p for p, _ in THEN["manifest"]["patterns"]])
def test_every_reader_pattern(model, tmp_path, pattern):
    write_example(path := tmp_path / pattern.replace("*", "cell"))
    (layer,) = model.open(path, plugin="napari-conicfit")
    read = cf.read_labels if isinstance(layer, Labels) else cf.read_points
    source = read(path).calibrated(spacing=2, unit="um")
    assert (source.unit, source.frame in ("array", "RAS")) == ("um", True)
    assert len(source.axes) + 1 == len(source.affine)
    assert isinstance(source.notes, tuple)
    table = cf.fit_layer(layer, fit_axes=(0, 1))
    assert_allclose(columns(table, "radius"), [(9, 4)], rtol=0.04)
    assert_allclose(
        columns(source.fit(method="direct"), "radius"), [(18, 8)], rtol=0.04
    )
    if read is cf.read_labels:
        assert (source.names, len(source.as_points().data)) == ({}, np.sum(source.data))
    else:
        assert (source.groups, source.weights, len(source.data)) == (None, None, 24)


@pytest.mark.parametrize("key", [key for key, _ in THEN["manifest"]["samples"]])
def test_every_sample(model, key):
    *_, layer = model.open_sample("napari-conicfit", key)
    if key == "cloud":
        table = cf.fit_layer(layer, robust=True)
        radii = table[["radius_0", "radius_1", "radius_2"]].to_numpy()
        assert radii.tolist() == [pytest.approx([40, 25, 15], rel=0.01)]
        return
    table = cf.fit_layer(layer)
    assert len(table) == {"coins": 24, "nuclei": 48}[key]
    whole = table[(table.status == "ok") & (table.coverage == 1)]
    counted = np.bincount(layer.data.ravel())[whole.label] * np.prod(layer.scale)
    assert len(whole) > 15
    sizes = whole["area" if key == "coins" else "volume"]
    assert sizes.tolist() == pytest.approx(counted, rel=0.03)


def test_every_widget(make_napari_viewer, model, qtbot):
    """Each opens under its name, and does its part in measuring one ball twice."""
    viewer = make_napari_viewer()
    viewer.add_image(BALL + 0.0)
    viewer.add_labels(BALL.astype(np.uint8))
    docks = {
        name: viewer.window.add_plugin_dock_widget("napari-conicfit", name)[1]
        for name, _ in THEN["manifest"]["widgets"]
    }
    assert set(docks) == {"Fit", "Results", "Annotate"}
    docks["Fit"].fit_button.native.click()
    qtbot.waitUntil(lambda: len(docks["Results"].rows()) == 1)
    assert docks["Results"].rows().volume[0] == pytest.approx(BALL.sum(), rel=0.02)
    docks["Annotate"].snap.on.value = False
    annotator = docks["Annotate"].start()
    annotator.points.add(surface((9, 7, 5), 30, np.random.default_rng(0), center=12))
    annotator.accept()
    qtbot.waitUntil(lambda: len(annotator.table) == 1)
    assert annotator.table.volume[0] == pytest.approx(4 / 3 * np.pi * 9 * 7 * 5)


def test_every_flag_of_fit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("ball.npy", BALL)
    rim = np.zeros((240, 240), bool)
    rim[tuple((10 * RING).round().astype(int).T)] = True
    np.save("rim.npy", rim)
    zarr.save_array("ball.zarr", BALL)
    points = pd.DataFrame(SHELL, columns=list("abc")).assign(cell="é", w=1)
    points.to_csv("shell.csv", sep=";", decimal=",", encoding="mac_roman", index=False)
    with LocalCluster(
        n_workers=1, processes=False, protocol="tcp", **LOOPBACK
    ) as cluster:
        commands = [
            "ball.npy --spacing 1 1 1 --unit um --fit-axes 0 1 2 --method direct -q",
            "ball.npy --contacts ignore --holes fill --quality --progress --quiet",
            "ball.npy -o out.csv --paint {name}.tif",
            "ball.npy --output out.csv --force",
            f"ball.zarr --level 0 --scheduler {cluster.scheduler_address}",
            "rim.npy --outline --spacing 0.1 --shape conic",
            "shell.csv --columns a b c --group-by cell --weights w --decimal , "
            "--encoding mac_roman --robust --seed 1 --center 12 12 12 --method direct "
            "--k 100 --max-radius 20 --allow-degenerate",
        ]
        for command in commands:
            code, text = conicfit("fit", *command.split())
            table = pd.read_csv(io.StringIO(text) if text else "out.csv")
            assert (code, table.radius_0[0]) == (0, pytest.approx(9, rel=0.02)), command
    assert set(THEN["flags"]["fit"]) - {"-h", "--help"} <= set(
        " ".join(commands).split()
    )
    assert table.label[0] == "é"
    assert (tifffile.imread("ball.tif") == BALL).mean() > 0.995


@pytest.mark.parametrize("name", ["batch", "clicked", "conics", "labels"])
def test_saved_tables_open_whole(model, tmp_path, name):
    path = SAVED / f"{name}.csv"
    table, cells = cf.read_table(path), pd.read_csv(path, dtype=str)
    cells = cells.drop(columns="format_version")
    for column in cells.filter(regex="^(center|radius|axis)_|^(rms|area|volume)"):
        np.testing.assert_array_equal(table[column], list(map(float, cells[column])))
    cf.write_table(table, tmp_path / "again.csv")
    again = pd.read_csv(tmp_path / "again.csv", dtype=str)
    pd.testing.assert_frame_equal(again[list(cells)], cells)
    layers = model.open(path, plugin="napari-conicfit")
    assert sum(len(x.data) for x in layers if isinstance(x, Points)) == len(cells)


def test_a_saved_table_keeps_its_geometry():
    painted = cf.paint(cf.read_table(SAVED / "labels.csv"), (2, *BALL.shape))
    assert (painted == BALL).mean() > 0.995


def test_saved_clicks_resume(model):
    image = model.add_image(np.zeros(BALL.shape), scale=(2, 1, 1), units=("um",) * 3)
    annotator = cf.Annotator(model, image, *model.open(SAVED / "clicks.csv"))
    assert (annotator.ids, annotator.current) == ([1, 2], 3)
    radii = columns(annotator.table, "radius")
    assert_allclose(radii, [(18, 6, 4), (9, 4, 0)])
    assert_allclose(radii, columns(cf.read_table(SAVED / "clicked.csv"), "radius"))
