"""DICOM in the window: opened upright, and exported for the series that it came from."""

import nibabel
import numpy as np
import pydicom
import pytest
from docks import export_of
from numpy.testing import assert_allclose
from qtpy.QtWidgets import QFileDialog
from scans import UPRIGHT, organs, region, save, save_series
from shapes import columns
from studies import fit_and_show, open_files

import napari_conicfit as cf
from napari_conicfit.layers.adapters.voxel_sizes import VoxelSize


@pytest.mark.parametrize("name", ["a.seg.dcm", "a.rtstruct.dcm"])
@pytest.mark.parametrize("has_scan", [True, False])
def test_export(viewer, click, save_as, notes, monkeypatch, tmp_path, name, has_scan):
    labels, centers, _ = organs(UPRIGHT)
    series = save_series(
        tmp_path / "ct", np.random.default_rng(0).poisson(99, labels.shape), UPRIGHT
    )
    nibabel.save(
        nibabel.Nifti1Image(labels, np.diag([-1, -1, 1, 1]) @ UPRIGHT),
        tmp_path / "mask.nii",
    )
    asked = []
    monkeypatch.setattr(
        QFileDialog, "getExistingDirectory", lambda *_: asked.append(1) or str(series)
    )
    fit_and_show(
        viewer, open_files(viewer, *[series] * has_scan, tmp_path / "mask.nii")[-1]
    )
    save_as(tmp_path / name)
    click(export_of(viewer).export_button, export_of(viewer).job)
    assert (bool(asked), notes[-1][:5]) == (not has_scan, "Saved")
    assert pydicom.dcmread(tmp_path / name).Modality.lower() in name
    read = cf.read_labels if "seg" in name else cf.read_points
    assert_allclose(columns(read(tmp_path / name).fit(), "center"), centers, atol=0.2)


def test_pictures_have_x_across(model, tmp_path):
    frames = np.random.default_rng(0).poisson(99, (3, 60, 80))
    regions = {"SequenceOfUltrasoundRegions": [region((0.02, 0.02))]}
    for pixels, kind in ((frames, "loop"), (frames[0], "US")):
        model.layers.clear()
        open_files(
            model, save(tmp_path / f"{kind}.dcm", pixels, kind, FrameTime=40, **regions)
        )
        assert [model.dims.axis_labels[i] for i in model.dims.displayed] == ["y", "x"]


def test_a_voxel_size_with_no_unit_is_remarked_on(model):
    """As ndevio opens a CZI or LIF file."""
    layer = model.add_image(
        np.zeros((3, 9, 9)), scale=(1, 0.5, 0.5), axis_labels=("T", "Y", "X")
    )
    size = VoxelSize.of(layer)
    assert (size.time, size.sizes, "no unit" in size.warning) == (0, [0.5, 0.5], True)
