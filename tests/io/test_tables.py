import os
from pathlib import Path

import nibabel
import numpy as np
import pandas as pd
import pytest
from drawn import outlines, role, to_world
from napari.layers import Image, Labels, Points
from numpy.testing import assert_allclose
from shapes import arc, columns, solid

import napari_conicfit as cf

VERSION_1 = Path(__file__).parents[1] / "releases/release_1/batch.csv"
RING = arc((5, 3), 9, angle=0.3, center=(1e-7, 1e5))
MASK = solid((24, 30, 34), (11.3, 14, 17.6), (8, 10, 13))


@pytest.mark.parametrize(
    "table",
    [
        lambda: cf.fit_labels(
            np.stack([MASK, MASK]) * np.uint64(2**63), (3, 0.1, 0.2, 0.3), quality=True
        ),
        lambda: cf.fit_labels(MASK, fit_axes=(0, 2)),
        lambda: cf.fit_groups(np.r_[RING, RING[:2]], [0.5] * 9 + [2.0] * 2),
        lambda: cf.fit_groups(RING, None, shape="conic"),
    ],
)
def test_nothing_is_lost(tmp_path, table):
    table = table()
    cf.write_table(table, tmp_path / "a.csv")
    back = cf.read_table(tmp_path / "a.csv")
    pd.testing.assert_frame_equal(back, table, check_exact=True)
    assert back.attrs == table.attrs
    plain = pd.read_csv(tmp_path / "a.csv")
    assert_allclose(plain.radius_0, table.radius_0, rtol=1e-15)
    assert set(plain.format_version) == {1}
    assert {"unit", "frame", "method"} < set(plain)


def test_an_empty_table(tmp_path):
    table = cf.fit_labels(MASK & False)
    cf.write_table(table, tmp_path / "a.csv")
    assert list(cf.read_table(tmp_path / "a.csv")) == list(table)


RISKY = [
    "=1+1",
    "+1",
    "-x",
    "@SUM(A1)",
    "\t=1",
    " =1",
    "'a",
    "007",
    "1e5",
    "1-2",
    "MAR1",
    "TRUE",
    "NA",
    "nan",
    "#N/A",
]
SAFE = [
    "1_000",
    "cell 1",
    "a,b",
    'a"b',
    "a\nb",
    "a\r\nb",
    "Zelle ä 肝",
    "000_HC.png",
    "../a.tif",
    " a ",
    "marker1",
]


def test_text_stays_text(tmp_path):
    names = RISKY + SAFE
    table = cf.fit_groups(np.tile(RING, (len(names), 1)), np.repeat(names, 9))
    cf.write_table(table.assign(source=table.label), tmp_path / "a.csv")
    back, plain = cf.read_table(tmp_path / "a.csv"), pd.read_csv(tmp_path / "a.csv")
    assert back.label.tolist() == back.source.tolist() == sorted(names)
    assert (
        set(plain.label)
        == set(plain.source)
        == {*SAFE, *(f"'{name}" for name in RISKY)}
    )
    assert (tmp_path / "a.csv").read_bytes().startswith(b"\xef\xbb\xbf")


def test_writes_are_atomic_and_do_not_overwrite(tmp_path, monkeypatch):
    path, table = tmp_path / "a.csv", cf.fit_groups(RING, None)
    path.write_text("mine")
    with pytest.raises(FileExistsError):
        cf.write_table(table, path)

    def full(_):
        raise OSError("No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        cf.write_table(table, path, overwrite=True)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "mine")


def test_version_1_opens(model):
    table = cf.read_table(VERSION_1)
    assert table.label.tolist() == [1, 2, "007", "=cell ä"]
    assert table.unit.tolist() == ["mm", "mm", "um", "um"]
    assert_allclose(table.radius_0, [13, np.nan, 8, 5], rtol=0.01)
    with pytest.raises(ValueError, match="Select one source"):
        cf.add_fits(model, table)
    layers = model.open(VERSION_1, plugin="napari-conicfit")
    mesh = role(layers, "ellipsoids")
    truth = cf.Ellipsoid((100 - 11.3, 14, 17.6), (8, 10, 13))
    assert_allclose(truth.distance(to_world(mesh, mesh.vertices)), 0, atol=0.1)
    ring = outlines(model.layers["clicks outlines"])[1]
    assert_allclose(cf.Ellipsoid((10, 20), (5, 3)).distance(ring), 0, atol=1e-5)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: text[:-30], "truncated"),
        (lambda text: text.replace(b",1\r\n", b",2\r\n"), "version 2; update"),
        (lambda text: b"x,y\n1,2\n", "not a table of fits"),
    ],
)
def test_bad_tables(tmp_path, change, cause):
    (tmp_path / "a.csv").write_bytes(change(VERSION_1.read_bytes()))
    with pytest.raises(ValueError, match=cause):
        cf.read_table(tmp_path / "a.csv")


def test_the_napari_reader_keeps_the_world(model, tmp_path):
    affine = np.array([[0, 0, -2, 50], [1, 0, 0, 0], [0, 1.5, 0, 0], [0, 0, 0, 1.0]])
    image = nibabel.Nifti1Image(np.stack([MASK, MASK], -1).astype("f4"), affine)
    nibabel.save(image, tmp_path / "a.nii.gz")
    (layer,) = model.open(tmp_path / "a.nii.gz", plugin="napari-conicfit")
    assert (type(layer), layer.axis_labels) == (Labels, ("t", "R", "A", "S"))
    table, wanted = cf.fit_layer(layer), cf.read_labels(tmp_path / "a.nii.gz").fit()
    assert_allclose(
        table.filter(regex="center|radius"), wanted.filter(regex="center|radius")
    )
    assert (table.attrs["space"]["frame"], table.attrs["space"]["units"][1]) == (
        "RAS",
        "mm",
    )


def test_naparis_own_readers_stay_the_default(model, tmp_path):
    np.save(tmp_path / "a.npy", MASK * 0.5)
    Points(RING).save(str(tmp_path / "a.csv"))
    opened = [model.open(tmp_path / name)[0] for name in ("a.npy", "a.csv")]
    assert [(type(x), x.source.reader_plugin) for x in opened] == [
        (Image, "napari"),
        (Points, "napari"),
    ]
    (tmp_path / "b.txt").write_text("X;Y\n" + "\n".join(f"{x};{y}" for y, x in RING))
    (points,) = model.open(tmp_path / "b.txt", plugin="napari-conicfit")
    assert_allclose(columns(cf.fit_layer(points), "radius")[0], (5, 3))
