"""First answers, the command's start, batches and sparse stores."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import tifffile
import workloads
import zarr
from timing import compare, header, line, seconds

import napari_conicfit as cf

START = "import numpy as np, napari_conicfit as cf; y, x = np.indices((60, 80));"
LABELS = "cf.fit_labels(((y - 10.3) / 20) ** 2 + ((x - 40.2) / 30) ** 2 < 1);"
MANY = "cf.fit_labels(np.kron(np.arange(10**4).reshape(100, -1), y[:9, :9] > 0))"
POINTS = (
    "t = np.linspace(0, 6, {}); cf.fit_ellipse(np.c_[9 * np.cos(t), 4 * np.sin(t)]);"
)


def python(*arguments, **variables):
    command, environment = (
        [sys.executable, *map(str, arguments)],
        os.environ | variables,
    )
    return lambda: subprocess.run(
        command, env=environment, capture_output=True, check=True
    )


def first_answers():
    header("A whole new process", "Empty cache", "Again")
    scripts = {
        "the README's example": LABELS,
        "that and an ellipse through 50 points": LABELS + POINTS.format(50),
        "an ellipse through 5,000 points": POINTS.format(5000),
        "10,000 labels": MANY,
        "an ellipse through 50,000 points": POINTS.format(50_000),
    }
    for name, code in scripts.items():
        with tempfile.TemporaryDirectory() as cache:
            run = python("-c", START + code, NUMBA_CACHE_DIR=cache)
            line(name, *(f"{seconds(run):.1f} s" for _ in range(2)))


def command(folder):
    files = [folder / f"{n}.tif" for n in range(400)]
    for n, path in enumerate(files):
        tifffile.imwrite(
            path, workloads.scattered((200, 200), (40, 40), (8, 19), seed=n)
        )
    fit, imports = (
        ("-m", "napari_conicfit", "fit"),
        python("-c", "import numpy, pandas, numba"),
    )
    compare(
        "`conicfit fit`, 25 nuclei",
        "importing numpy, pandas and numba",
        python(*fit, files[0]),
        imports,
        7,
    )
    alone = python(*fit, *files, NUMBA_NUM_THREADS="1")
    compare("the same, 400 such files", "one core", python(*fit, *files), alone, 3)


def sparse(folder):
    block, stores = workloads.scattered((256,) * 3, (32,) * 3, (9, 15), np.uint64), []
    for name, shape in (("vast", (4096, 8192, 8192)), ("full", block.shape)):
        stores.append(
            zarr.create_array(folder / name, shape=shape, chunks=(64,) * 3, dtype="u8")
        )
        stores[-1][:256, :256, :256] = block
    vast, full = (lambda x=store: cf.fit_labels(x) for store in stores)
    compare(
        "a 2 TiB zarr that holds 64 chunks", "those chunks as an array", vast, full, 5
    )


if __name__ == "__main__":
    first_answers()
    header("Work", "Beside", "Ours", "That", "Ratio")
    with tempfile.TemporaryDirectory() as scratch:
        command(Path(scratch))
        sparse(Path(scratch))
