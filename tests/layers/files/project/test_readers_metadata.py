"""What another plugin's reader has put on a layer stays out of projects."""

import zipfile

import numpy as np
import pytest
from npe2 import DynamicPlugin
from studies import reopened

import napari_conicfit as cf
from napari_conicfit.layers.files.project.save_project import Snapshot
from napari_conicfit.layers.workspace.workspace import workspace_of


@pytest.fixture
def scan(tmp_path):
    """A file whose reader gives a header, with a name under keys that nobody could foresee."""

    def read(path):
        header = {"who": "Secret", "device": {"owner": "Secret"}}
        return [(np.load(path), {"metadata": header}, "image")]

    def get_reader(path):
        return read

    with DynamicPlugin("other-reader") as plugin:
        plugin.contribute.reader(filename_patterns=["*.npy"])(get_reader)
        np.save(tmp_path / "scan.npy", np.eye(9))
        yield tmp_path / "scan.npy"


def content_of(path):
    with zipfile.ZipFile(path) as archive:
        return b"".join(map(archive.read, archive.namelist()))


@pytest.mark.parametrize("is_watched", [False, True])
def test_only_what_the_user_added_is_saved(model, scan, path, is_watched):
    if is_watched:
        workspace_of(model)
    (layer,) = model.open(scan, plugin="other-reader")
    layer.metadata["stain"] = "DAPI"
    layer.metadata["device"]["checked"] = True
    if is_watched:
        scan.unlink()
    saved = reopened(model, path).layers[0].metadata
    assert saved == {"stain": "DAPI", "device": {"checked": True}}
    assert b"Secret" not in content_of(path)
    Snapshot(workspace_of(model), quick=True).write(
        path, True
    )  # as for a recovery copy
    assert b"Secret" not in content_of(path)
    assert layer.metadata["who"] == "Secret"


def test_nor_is_that_of_a_duplicate(model, scan, path):
    from napari.layers._layer_actions import _duplicate_layer

    model.open(scan, plugin="other-reader")
    _duplicate_layer(model.layers)
    cf.save_project(model, path)
    assert b"Secret" not in content_of(path)


def test_a_doubt_is_said(model, scan, path):
    model.open(scan, plugin="other-reader")
    scan.unlink()
    with pytest.warns(UserWarning, match="metadata of 'scan' is not saved"):
        cf.save_project(model, path)
    assert b"Secret" not in content_of(path)


@pytest.mark.parametrize(
    "line",
    [
        "0010,0010  Patient's Name: Secret",
        "(0010, 0020) Patient ID LO: 'Secret'",
        "PatientName = Secret",
    ],
)
def test_a_header_as_text_that_a_script_has_added(model, path, line):
    model.add_image(
        np.eye(9), metadata={"tiff": {"Info": f"a\n{line}\nb"}, "note": "patient moved"}
    )
    assert reopened(model, path).layers[0].metadata["note"] == "patient moved"
    assert b"Secret" not in content_of(path)
