"""Many small files, in several processes."""

import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from shapes import solid

import napari_conicfit as cf
from napari_conicfit.cli import workers


@pytest.fixture
def files(tmp_path):
    names = [f"{n}.npy" for n in range(200)]
    for n, name in enumerate(names):
        np.save(tmp_path / name, solid((40, 60), (19.5, 30.2), (9, 15 + n % 10)))
    return names


def start(tmp_path, threads, *arguments):
    return subprocess.Popen(
        [sys.executable, "-m", "napari_conicfit", "fit", *arguments],
        cwd=tmp_path,
        env=os.environ | {"NUMBA_NUM_THREADS": str(threads)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def test_the_output_is_that_of_one_process(tmp_path, files):
    (tmp_path / files[7]).write_text("no array")
    outputs = []
    for threads in (1, 1, 2):  # the first fills the compile cache
        process = start(tmp_path, threads, *files[:30])
        outputs.append((*process.communicate(), process.returncode))
    assert outputs[1] == outputs[2]
    assert (outputs[2][0].count(",ok,"), outputs[2][2]) == (29, 1)


def test_only_small_files_go_to_other_processes(tmp_path, files, monkeypatch):
    monkeypatch.setattr(workers, "thread_count", lambda: 2)
    monkeypatch.setitem(workers.WORTH_IT, "spawn", 6)
    (tmp_path / files[0]).write_bytes(bytes(workers.SMALL))
    paths = [str(tmp_path / name) for name in files[:14]]
    with workers.shared_out(os.path.realpath, paths[:5]) as futures:
        assert not futures
    with workers.shared_out(os.path.getsize, paths) as futures:
        sizes = {path: future.result() for path, future in futures.items()}
    assert sizes == {path: os.path.getsize(path) for path in paths[1:]}


@pytest.mark.skipif(sys.platform == "win32", reason="it has no such signal")
def test_a_stop_keeps_what_the_workers_have_finished(tmp_path, files):
    process = start(tmp_path, 2, *files, "--paint", "{name}-fit.npy", "-o", "out.csv")
    for _ in range(40):
        process.stderr.readline()
    process.send_signal(signal.SIGTERM)
    assert ("stopped after" in process.stderr.read(), process.wait()) == (True, 143)
    process.communicate()
    kept = cf.read_table(tmp_path / "out.csv").source
    assert 15 <= len(kept) < len(files)
    painted = set(os.listdir(tmp_path)) - {*files, "out.csv"}
    assert painted == {name.replace(".", "-fit.") for name in kept}
