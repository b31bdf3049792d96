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
from timing import compare, header, line, ms, seconds

import napari_conicfit as cf

IMPORTS = "import numpy, pandas, numba"
START = """
import numpy as np, napari_conicfit as cf
def ball(*radii):
    places = np.indices([int(2 * r + 4) for r in radii]).T - radii - 1.3
    return ((places / radii) ** 2).sum(-1).T < 1
def tiled(mask, *counts):
    return np.kron(np.arange(np.prod(counts), dtype="i4").reshape(counts) + 1, mask)
def noisy(mask):
    return np.pad(mask, 30) + np.random.default_rng(0).normal(0, 0.05, np.add(mask.shape, 60))
def ring(n):
    t = np.linspace(0, 6, n)
    return np.c_[9 * np.cos(t), 4 * np.sin(t)]
"""
FIRST_CALLS = {
    "one label": "cf.fit_labels(ball(20, 30))",
    "2,601 labels in 2D": "cf.fit_labels(tiled(ball(12, 17), 51, 51))",
    "2,205 labels in 3D": "cf.fit_labels(tiled(ball(8, 9, 11), 5, 21, 21))",
    "a snap in 2D": "cf.snap(noisy(ball(12, 20)), [(41, 55)])",
    "a snap in 3D": "cf.snap(noisy(ball(9, 12, 15)), [(40, 43, 50)])",
    "three snaps, finding all and painting": (
        "from skimage.data import coins; image = coins()\n"
        "three = cf.snap(image, [(125, 45), (195, 155), (265, 300)])\n"
        "cf.paint(cf.detect(image, like=three), image.shape)"
    ),
    "an ellipse through 5,000 points": "cf.fit_ellipse(ring(5000))",
    "an ellipse through 50,000 points": "cf.fit_ellipse(ring(50_000))",
    "one label, `quality=True`": "cf.fit_labels(ball(20, 30), quality=True)",
}
FIRST_FIVE = """
import cv2, numpy as np, napari_conicfit as cf, timing, workloads
rings = workloads.rings(10_000, 50)
points, groups, singles = np.vstack(rings), np.arange(10_000).repeat(50), rings.astype("f4")
for _ in range(5):
    print(timing.seconds(lambda: cf.fit_groups(points, groups, "direct")))
    print(timing.seconds(lambda: [cv2.fitEllipseDirect(ring) for ring in singles]))
"""


def python(*arguments, **variables):
    command, environment = (
        [sys.executable, *map(str, arguments)],
        os.environ | variables,
    )
    return lambda: subprocess.run(
        command, env=environment, capture_output=True, check=True
    )


def processor_and_clock(run):
    """The seconds that a process takes. The first include its compiler's process."""
    before = os.times()
    clock = seconds(run)
    after = os.times()
    user = after.children_user - before.children_user
    return user + after.children_system - before.children_system, clock


def first_answers():
    imports = np.median(
        [processor_and_clock(python("-c", IMPORTS)) for _ in range(5)], 0
    )
    header(
        "A whole new process",
        "Processor",
        "Over the imports",
        "Clock",
        "Processor, once compiled",
    )
    line("the imports alone", f"{imports[0]:.2f} s", 1, f"{imports[1]:.2f} s", "")
    compiling = "from napari_conicfit.jit.policy import POLICY; POLICY.enabled = False"
    for name, code in FIRST_CALLS.items():
        with tempfile.TemporaryDirectory() as cache:
            run = python("-c", START + code, NUMBA_CACHE_DIR=cache)
            processor, clock = processor_and_clock(run)
            python("-c", compiling + START + code, NUMBA_CACHE_DIR=cache)()
            ratio = processor / imports[0]
            times = f"{clock:.1f} s", f"{processor_and_clock(run)[0]:.1f} s"
            line(name, f"{processor:.1f} s", f"{ratio:.1f}", *times)


def first_five_calls():
    with tempfile.TemporaryDirectory() as cache:
        here = str(Path(__file__).parent)
        output = python(
            "-c", FIRST_FIVE, NUMBA_CACHE_DIR=cache, PYTHONPATH=here
        )().stdout
    ours, opencv = np.array(output.split(), float).reshape(5, 2).T
    print("\nThe first calls of fit_groups on 10,000 groups:", *map(ms, ours))
    print(f"Their median is {np.median(ours) / np.median(opencv):.2f} of OpenCV's.")


def command(folder):
    files = [folder / f"{n}.tif" for n in range(400)]
    for n, path in enumerate(files):
        tifffile.imwrite(
            path, workloads.scattered((200, 200), (40, 40), (8, 19), seed=n)
        )
    fit, imports = (
        ("-m", "napari_conicfit", "fit"),
        python("-c", IMPORTS),
    )
    compare(
        "`conicfit fit`, 25 nuclei",
        "importing numpy, pandas and numba",
        python(*fit, files[0]),
        imports,
        7,
    )
    compare("the same, 400 such files", "the imports", python(*fit, *files), imports, 3)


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
    first_five_calls()
    header("Work", "Beside", "Ours", "That", "Ratio")
    with tempfile.TemporaryDirectory() as scratch:
        command(Path(scratch))
        sparse(Path(scratch))
