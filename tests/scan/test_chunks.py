import os
import signal
import threading
import time

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import zarr
from dask.callbacks import Callback
from dask.diagnostics import Profiler
from dask.utils import key_split
from distributed import Client, LocalCluster
from shapes import LOOPBACK, solid

import napari_conicfit as cf

SHAPE = (30, 44, 50)
LABELS = np.zeros(SHAPE, np.int32)
for label, center in enumerate([(4, 12, 12), (15, 22, 25), (20, 30, 38)], start=1):
    LABELS[solid(SHAPE, center, (8, 10, 11))] = label
SERIES = np.stack([LABELS, 0 * LABELS, LABELS[::-1]])


def assert_same(lazy, array, **options):
    found, wanted = (cf.fit_labels(x, quality=True, **options) for x in (lazy, array))
    pd.testing.assert_frame_equal(found, wanted, rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize("contacts", ["keep", "ignore"])
@pytest.mark.parametrize(
    "chunks",
    [-1, (7, 13, 11), (1, -1, -1), (-1, -1, 1), ((1, 0, 29), (43, 1), (25, 25))],
)
def test_any_chunking(chunks, contacts):
    assert_same(
        da.from_array(LABELS, chunks), LABELS, spacing=(2, 1, 1), contacts=contacts
    )


@pytest.mark.parametrize("fit_axes", [None, (1, 3)])
def test_chunked_time_series(fit_axes):
    lazy = da.from_array(SERIES.astype(float), (2, 16, 30, 20))
    assert_same(lazy, SERIES, fit_axes=fit_axes, method="moments")


def test_zarr_in_and_out(tmp_path):
    store = zarr.create_array(
        tmp_path / "a.zarr", shape=SHAPE, chunks=(9, 20, 16), dtype="i4"
    )
    store[:] = LABELS
    assert_same(store, LABELS)
    table, steps = cf.fit_labels(store), []
    wanted, lazy = cf.paint(table, SHAPE), cf.paint(table, store)
    assert lazy.chunksize == (9, 20, 16)
    assert (lazy.compute() == wanted).all()
    assert (cf.paint(table, SHAPE, chunks=17).compute() == wanted).all()
    cf.paint(table, SHAPE, out=store, progress=lambda *step: steps.append(step))
    assert (store[:] == wanted).all()
    assert steps[-1] == (48, 48)


@pytest.mark.parametrize("options", [{"holes": "fill"}, {"method": "geometric"}])
def test_options_that_need_whole_objects_say_so(options):
    with pytest.raises(cf.FitError, match="chunked"):
        cf.fit_labels(da.from_array(LABELS), **options)


@pytest.mark.parametrize("scheduler", ["threads", "synchronous"])
def test_progress_and_cancel(scheduler):
    read, steps, stop = [], [], threading.Event()
    lazy = da.from_array(LABELS, (1, -1, -1))
    lazy = lazy.map_blocks(
        lambda x: (read.append(1), time.sleep(0.002), x)[2], meta=LABELS[:0]
    )
    with dask.config.set(scheduler=scheduler):
        cf.fit_labels(lazy, progress=lambda *step: steps.append(step))
        assert steps == [(i, 30) for i in range(1, 31)]
        assert len(read) == 30
        with pytest.raises(cf.Cancelled):
            cf.fit_labels(lazy, progress=lambda *_: stop.set(), cancel=stop)
    assert len(read) < 50


def test_dasks_own_callbacks_and_profiler(tmp_path):
    out = zarr.zeros(SHAPE, store=tmp_path / "a.zarr", chunks=(15, 44, 50), dtype="i4")
    lazy, steps, started = da.from_array(LABELS, (10, -1, -1)), [], []
    with Profiler() as profiler, Callback(start=started.append):
        table = cf.fit_labels(lazy, progress=lambda *step: steps.append(step))
        cf.paint(table, SHAPE, out=out)
    names = [key_split(task.key) for task in profiler.results]
    assert (names.count("conicfit_digest"), names.count("conicfit_paint")) == (3, 2)
    assert (len(started), steps[-1]) == (2, (3, 3))


@pytest.mark.slow
def test_the_process_scheduler():
    with dask.config.set(scheduler="processes", num_workers=2):
        found = cf.fit_labels(da.from_array(LABELS, 25))
    pd.testing.assert_frame_equal(found, cf.fit_labels(LABELS), atol=1e-8)


@pytest.fixture
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, **LOOPBACK}
    with (
        LocalCluster(**options) as cluster,
        Client(cluster) as client,
    ):
        yield client


def slow_chunks():
    lazy = da.from_array(LABELS, (5, 22, 25))
    return lazy.map_blocks(lambda x: (time.sleep(0.1), x)[1], meta=LABELS[:0])


@pytest.mark.slow
def test_a_cluster(client):
    assert_same(da.from_array(LABELS, 20), LABELS)
    assert client.cluster.scheduler.n_tasks > 18
    with pytest.raises(cf.FitError, match="integers"):
        cf.fit_labels(da.from_array(LABELS / 2, 20))
    stop = threading.Event()
    with pytest.raises(cf.Cancelled):
        cf.fit_labels(slow_chunks(), progress=lambda *_: stop.set(), cancel=stop)


@pytest.mark.slow
def test_an_array_that_is_held_by_a_cluster(client):
    held = da.from_array(LABELS, 20).persist()
    assert_same(held, LABELS)
    assert_same((held + 0).persist()[::-1], LABELS[::-1])
    table = cf.fit_labels(held)
    assert (cf.paint(table, held).compute() == cf.paint(table, SHAPE)).all()
    assert (held.compute() == LABELS).all()


@pytest.mark.slow
def test_painting_into_a_store_on_a_cluster(client, tmp_path):
    table = cf.fit_labels(LABELS)
    for store in (None, tmp_path / "a.zarr"):
        out = zarr.zeros(SHAPE, store=store, chunks=(16, 30, 30), dtype="i4")
        assert (cf.paint(table, SHAPE, out=out)[:] == cf.paint(table, SHAPE)).all()


@pytest.mark.slow
def test_a_worker_killed_midway(client):
    workers, steps = list(client.run(os.getpid).values()), []

    def progress(done, _):
        steps.append(done)
        if done == 8:
            os.kill(workers[0], getattr(signal, "SIGKILL", signal.SIGTERM))

    table = cf.fit_labels(slow_chunks(), progress=progress)
    pd.testing.assert_frame_equal(table, cf.fit_labels(LABELS), atol=1e-8)
    assert steps == list(range(1, 25))
    # Closing the cluster while it replaces the worker can hang.
    client.wait_for_workers(2, timeout=120)
    assert workers[0] not in client.run(os.getpid).values()
