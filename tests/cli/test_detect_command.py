"""`conicfit detect`, and saved examples in `conicfit snap`."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from fields import field
from numpy.testing import assert_allclose

import napari_conicfit as cf
from napari_conicfit.cli import main

pytestmark = pytest.mark.slow

FIELDS = {f"{seed}.tif": field("hue", (110, 120), seed=seed) for seed in range(3)}


def as_bytes(truth):
    return (255 * truth.image.clip(0, 1)).astype("u1")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("images").mkdir()
    Path("images/notes.txt").write_text("no image")
    for name, truth in FIELDS.items():
        tifffile.imwrite(f"images/{name}", as_bytes(truth), photometric="rgb")
    cf.Examples(as_bytes(FIELDS["0.tif"]), FIELDS["0.tif"].fits()).save(
        "cells.examples"
    )


def test_a_folder_gives_one_table_that_names_each_file(capsys):
    Path("images/3.tif").write_bytes(b"II*\0 and no more")
    np.save("images/4.npy", FIELDS["0.tif"].image[..., 0])
    command = "detect images --like cells.examples -o all.csv --paint {name}.npy"
    assert main(command.split()) == 1
    errors = [x for x in capsys.readouterr().err.splitlines() if x.startswith("error")]
    assert ("3.tif" in errors[0], "3 channel" in errors[1]) == (True, True)
    table = cf.read_table("all.csv")
    for name, truth in FIELDS.items():
        rows = table[table.source == str(Path("images", name))]
        assert truth.f1(rows) > 0.9
        expected = cf.detect(as_bytes(truth), like=cf.Examples.load("cells.examples"))
        assert_allclose(rows.area, expected.area)
    assert ((np.load("1.npy") > 0) == (FIELDS["1.tif"].labels > 0)).mean() > 0.96


def test_a_radius_a_channel_a_spacing_and_a_mask():
    truth = FIELDS["1.tif"]
    np.save("1-mask.npy", np.indices(truth.labels.shape)[0] < 55)
    command = (
        "detect images/1.tif --radius 22 --channel 0 --spacing 2 --mask {name}-mask.npy"
    )
    assert main([*command.split(), "--min-score", "0.5", "-o", "top.csv"]) == 0
    top = truth.centers[:, 0] < 54.5
    truth = truth._replace(centers=2 * truth.centers[top], radii=2 * truth.radii[top])
    assert truth.f1(cf.read_table("top.csv")) > 0.9


def test_snap_takes_saved_examples():
    truth = FIELDS["2.tif"]
    np.savetxt("centres.csv", truth.centers, delimiter=",", header="y,x", comments="")
    command = "snap images/2.tif centres.csv --like cells.examples -o snaps.csv"
    assert main(command.split()) == 0
    assert truth.f1(cf.read_table("snaps.csv")) > 0.9


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "--like"),
        ("--like images/notes.txt", "not a file of examples"),
        ("--like cells.examples -o cells.examples --force", "never overwritten"),
        ("--radius 9 --paint same.tif", "{name}"),
    ],
)
def test_what_stops_it_before_any_work(options, message, capsys):
    assert main(["detect", "images", *options.split()]) == 2
    assert message in capsys.readouterr().err
