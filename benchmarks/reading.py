"""`read_points` beside `pandas.read_csv` at a million rows: time and peak memory."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from timing import header, line, ms, race

import napari_conicfit as cf

PEAK = """
import sys, pandas as pd, napari_conicfit as cf
def peak():
    return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
read = {}
open("/proc/self/clear_refs", "w").write("5")
before = peak()
read(sys.argv[1])
print(peak() - before)
"""


def peak(read, path):
    """The memory that a call adds to a new process, in kB. For Linux."""
    return int(
        subprocess.check_output([sys.executable, "-c", PEAK.replace("{}", read), path])
    )


def tables():
    n = 10**6
    frame = pd.DataFrame(
        np.random.default_rng(0).normal(50, 20, (n, 3)).round(4), columns=list("xyz")
    )
    lines = frame.to_csv(index=False).splitlines(keepends=True)
    lines[20::20] = [f"# a remark\n{text}" for text in lines[20::20]]
    yield "x, y, z", frame.to_csv(index=False), {}
    yield (
        "with numbered groups",
        frame.assign(cell=np.arange(n) // 50).to_csv(index=False),
        {},
    )
    names = [f"cell {i // 50}" for i in range(n)]
    yield "with named groups", frame.assign(cell=names).to_csv(index=False), {}
    dialect = {"sep": ";", "decimal": ","}
    yield "decimal commas", frame.to_csv(index=False, **dialect), dialect
    yield "a comment in every 20 lines", "".join(lines), {"comment": "#"}


if __name__ == "__main__":
    header("A million rows", "Ours", "pandas", "Time", "Memory")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "points.csv")
        for name, text, options in tables():
            path.write_text(text)
            a, b = race(
                lambda: cf.read_points(path),
                lambda x=options: pd.read_csv(path, **x),
                rounds=5,
            )
            memory = peak("cf.read_points", path) / peak(
                f"lambda p: pd.read_csv(p, **{options})", path
            )
            line(name, ms(a), ms(b), f"{a / b:.2f}", f"{memory:.2f}")
