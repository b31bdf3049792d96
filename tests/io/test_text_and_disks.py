"""Users' text in what is written, full disks, and what a killed save leaves."""

import json
import os
import subprocess
import sys
from xml.etree import ElementTree

import nrrd
import numpy as np
import pytest
import SimpleITK as sitk
from studies import LABELS, scan

import napari_conicfit as cf
from napari_conicfit.cli import main

TABLE = cf.fit_labels(LABELS)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_labels_stay_text_in_a_figure():
    cf.write_figure(TABLE[:2].assign(label=["a\x0bb", "$_x$"]), scan(), "a.svg")
    texts = {x.text for x in ElementTree.parse("a.svg").iterfind(".//{*}text")}
    assert {"a b", "$_x$"} <= texts


def test_a_missing_name_is_no_name(tmp_path):
    names = np.array([None, np.nan, "nan", ""], object)
    cf.write_shapes(TABLE[:4].assign(name=names), "a.geojson")
    features = json.loads((tmp_path / "a.geojson").read_text())["features"]
    assert [x["properties"]["name"] for x in features] == ["1", "2", "3 nan", "4"]


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["pdf", "svg", "png"])
def test_a_figure_on_a_full_disk(ending):
    resource = pytest.importorskip("resource")
    cf.write_figure(TABLE, scan(), f"first.{ending}")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (3000, before[1]))
    try:
        with pytest.raises(OSError, match=f"too large: 'a.{ending}'"):
            cf.write_figure(TABLE, scan(), f"a.{ending}")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert os.listdir() == [f"first.{ending}"]


@pytest.mark.slow
def test_the_next_save_removes_what_a_killed_one_left():
    script = (
        "import os\nfrom napari_conicfit.core.files import writing\n"
        "with writing('a.csv', False) as scratch:\n"
        "    scratch.write_text('half'); print(flush=True); input(); os._exit(9)"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as saving:
        saving.stdout.readline()
        cf.write_table(TABLE, "b.csv")
        assert len(os.listdir()) == 2  # that save is still going on
        saving.communicate(b"\n")
    cf.write_table(TABLE, "c.csv")
    assert sorted(os.listdir()) == ["b.csv", "c.csv"]


@pytest.mark.parametrize("header", ["a.nhdr", "a.mhd"])
def test_the_data_file_of_an_input_is_never_overwritten(tmp_path, header, capsys):
    if header == "a.nhdr":
        nrrd.write(header, LABELS, {"encoding": "raw"})
    else:
        sitk.WriteImage(sitk.GetImageFromArray(LABELS), header)
    os.rename("a.raw", "a.npy")
    (tmp_path / header).write_text(
        (tmp_path / header).read_text().replace("a.raw", "a.npy")
    )
    assert main(["fit", header, "--force", "--paint", "a.npy"]) == 2
    assert "a.npy is an input" in capsys.readouterr().err
