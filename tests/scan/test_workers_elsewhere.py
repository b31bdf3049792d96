"""A worker that was started in another folder finds the same arrays, or says that it cannot."""

import os

import dask.array as da
import numpy as np
import pytest
import zarr
from distributed import Client, LocalCluster
from shapes import LOOPBACK
from studies import LABELS, scan

import napari_conicfit as cf

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(n_workers=1, threads_per_worker=1, **LOOPBACK) as made:
        yield made


@pytest.fixture
def client(cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, voxels in {"labels": LABELS, "image": scan()}.items():
        zarr.create_array(f"{name}.zarr", data=voxels, chunks=(50, 50))
    with Client(cluster) as made:
        made.run(os.chdir, str(tmp_path.parent))
        yield made


@pytest.mark.parametrize(
    "read", [zarr.open, lambda x: da.from_zarr(x)[::1] + 0, cf.read_image]
)
def test_relative_paths(client, read):
    table = cf.fit_labels(read("labels.zarr"), image=read("image.zarr"))
    assert np.allclose(
        table.intensity_mean, cf.fit_labels(LABELS, image=scan()).intensity_mean
    )
    out = zarr.create_array("out.zarr", shape=LABELS.shape, dtype="u2", chunks=(50, 50))
    assert cf.paint(table, LABELS.shape, out=out) is out
    assert np.array_equal(out, cf.paint(table, LABELS.shape))


def test_a_worker_without_the_folder(client, monkeypatch):
    ask = client.run
    monkeypatch.setattr(
        client, "run", lambda question, path: ask(question, f"{path}-gone")
    )
    with pytest.raises(cf.FitError, match="cannot see .*labels.zarr"):
        cf.fit_labels(zarr.open("labels.zarr"))
