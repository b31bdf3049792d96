"""Movies with known lineages, the F1 of their links and divisions, and laptrack alone."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

EMBRYOS = Path(__file__).parents[2] / "shared" / "data" / "lineages"


def embryo(name, every=3):
    """A real embryo's cells as spheres, on every few frames. `cell` and `mother` are true."""
    table = pd.read_csv(EMBRYOS / f"{name}.csv").query(f"position_0 % {every} == 0")
    radii = {f"radius_{i}": table.radius for i in range(3)}
    return table.assign(label=table.cell, status="ok", **radii).reset_index(drop=True)


def spoiled(table, seed=0):
    """With 3% of the cells missed, 2% of the rows false, and a jump of ten radii half way."""
    rng, radius = np.random.default_rng(seed), table.radius_0.median()
    false = table[rng.random(len(table)) < 0.02].copy()
    centers = list(table.filter(regex=r"^center_\d$"))
    false[centers] += rng.normal(0, 2 * radius, (len(false), len(centers)))
    false["cell"], false["mother"] = table.cell.max() + 1 + np.arange(len(false)), 0
    seen = pd.concat([table[rng.random(len(table)) >= 0.03], false], ignore_index=True)
    seen["center_0"] += 10 * radius * (seen.position_0 > seen.position_0.max() / 2)
    return seen


def nuclei(
    count=150, frames=20, d=2, step=0.3, shrink=0.9, missed=0.0, dividing=0.03, seed=0
):
    """Generated nuclei of radius 1, which wander, keep apart and divide.

    Daughters have `shrink` times their mother's radius, and then grow back.
    """
    rng = np.random.default_rng(seed)
    centers = rng.uniform(0, 5 * count ** (1 / d), (count, d))
    radii = rng.lognormal(0, 0.1, count)
    cells, mothers = np.arange(count) + 1, np.zeros(count, int)
    parts = []
    for frame in range(frames):
        for _ in range(5):
            i, j = KDTree(centers).query_pairs(2, output_type="ndarray").T
            gaps = centers[i] - centers[j]
            push = gaps * (2 / np.linalg.norm(gaps, axis=1, keepdims=True) - 1) / 2
            np.add.at(centers, np.r_[i, j], np.r_[push, -push])
        seen = radii * rng.lognormal(0, 0.05, len(radii))
        columns = {f"center_{i}": centers[:, i] for i in range(d)}
        columns |= {f"radius_{i}": seen for i in range(d)}
        part = pd.DataFrame(
            {"position_0": frame, "cell": cells, "mother": mothers, **columns}
        )
        parts.append(part[rng.random(len(part)) >= missed])
        centers = centers + rng.normal(0, step, centers.shape)
        radii = radii**0.9
        divides = rng.random(len(cells)) < dividing
        n = divides.sum()
        half = rng.normal(size=(n, d))
        half *= rng.uniform(1, 1.6, (n, 1)) / np.linalg.norm(
            half, axis=1, keepdims=True
        )
        centers = np.r_[
            centers[~divides], centers[divides] + half, centers[divides] - half
        ]
        radii = np.r_[
            radii[~divides],
            np.tile(radii[divides], 2) * rng.lognormal(np.log(shrink), 0.08, 2 * n),
        ]
        mothers = np.r_[mothers[~divides], np.tile(cells[divides], 2)]
        cells = np.r_[cells[~divides], cells.max() + 1 + np.arange(2 * n)]
    table = pd.concat(parts, ignore_index=True)
    return table.assign(label=table.cell, status="ok")


def _links(table, track, parent):
    """(earlier row, row) for each row whose track, or an ancestor, is in the frame before."""
    frames = np.unique(table.position_0, return_inverse=True)[1]
    row_of = dict(
        zip(zip(table[track], frames, strict=True), range(len(table)), strict=True)
    )
    parent_of = dict(zip(table[track], table[parent], strict=True))
    pairs = set()
    for (line, frame), row in row_of.items():
        while line and (line, frame - 1) not in row_of:
            line = parent_of.get(line, 0)
        pairs |= {(row_of[line, frame - 1], row)} if line else set()
    return pairs


def _divisions(links):
    daughters = (
        pd.DataFrame(sorted(links), columns=["mother", "row"]).groupby("mother").row
    )
    return {(mother, *rows) for mother, rows in daughters if len(rows) == 2}


def f1(tracked):
    """The F1 of the links and of the divisions of a tracked movie."""
    true = _links(tracked, "cell", "mother")
    found = _links(tracked, "track_id", "parent_track_id")
    pairs = (true, found), (_divisions(true), _divisions(found))
    return [2 * len(a & b) / max(len(a) + len(b), 1) for a, b in pairs]


def laptrack_alone(table):
    """laptrack with gaps and divisions, and a cut-off of two median radii."""
    from laptrack import LapTrack

    cutoff = (2 * table.radius_0.median()) ** 2
    tracker = LapTrack(
        cutoff=cutoff, gap_closing_cutoff=cutoff, splitting_cutoff=cutoff
    )
    table = table.assign(frame=np.unique(table.position_0, return_inverse=True)[1])
    names = list(table.filter(regex=r"^center_\d$"))
    tracked, splits, _ = tracker.predict_dataframe(
        table, names, only_coordinate_cols=False
    )
    parents = splits.set_index("child_track_id").parent_track_id if len(splits) else {}
    parent_ids = tracked.track_id.map(parents).fillna(-1).astype(int) + 1
    return tracked.assign(track_id=tracked.track_id + 1, parent_track_id=parent_ids)
