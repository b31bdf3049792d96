"""Tracks as a GEFF store, by the package geff.

Its specification draws an ellipsoid as c + Q sqrt(L) z for z on the unit sphere, where Q L Q'
is the matrix that it calls the covariance. So the eigenvalues are the squared radii.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...analysis.tracking.lineages import first_of, links_of, numbers_in, track_numbers
from ...analysis.tracking.movies import Movie
from ...core.arrays import Array
from ...core.space import Space
from ...core.units import spelled_out
from ...table.columns import bare
from ...table.placing import bodies_of

# These are in the axes and in the covariance, or would be no names of arrays in a store.
_LEFT_OUT = r"(position|index|center|axis)_[\d_]+|format_version|.*[^\w].*"


def is_geff(folder: Path) -> bool:
    """Whether a folder holds nothing but such a store, so that it may be replaced."""
    parts = {"nodes", "edges", "zarr.json", ".zgroup", ".zattrs", ".DS_Store"}
    return {x.name for x in folder.iterdir()} <= parts


def write(path: Path, table: pd.DataFrame, movie: Movie) -> None:
    """A node for each object of the movie, with the table's numbers as its properties."""
    import geff  # slow to import
    from geff.core_io import write_arrays

    space, rows = movie.space, movie.rows
    axes = [_time_axis(movie), *_space_axes(space)]
    previous = links_of(table, [movie])
    links = movie.own_links(previous)
    world_axes = space.world_axes[list(space.fit_axes)]
    semi_axes = bodies_of(bare(table).iloc[rows], space).semi_axes[:, :, world_axes]
    numbers = bare(table).iloc[rows].infer_objects().select_dtypes("number")
    names = numbers.columns[~numbers.columns.astype(str).str.fullmatch(_LEFT_OUT)]
    places = movie.frames, *movie.centers.T
    properties: dict[str, Array] = {
        **{str(x): numbers[x].to_numpy(_plain_type(numbers[x])) for x in names},
        **{axis["name"]: x for axis, x in zip(axes, places, strict=True)},
        "time": movie.times,
        "covariance": semi_axes.transpose(0, 2, 1) @ semi_axes,
        "track_id": numbers_in(table)[rows],
        # It differs from `track_id` where the sister of a daughter is not in the table.
        "tracklet_id": track_numbers([movie], previous)["track_id"][rows],
        "lineage_id": numbers_in(table)[rows][first_of(links, links >= 0)],
    }
    if "status" in table:
        properties["is_flagged"] = (table["status"].iloc[rows] != "ok").to_numpy(bool)
    metadata = geff.GeffMetadata.model_validate(
        {
            "directed": True,
            "axes": axes,
            "node_props_metadata": {},
            "edge_props_metadata": {},
            "ellipsoid": "covariance",
            "track_node_props": {"tracklet": "tracklet_id", "lineage": "lineage_id"},
        }
    )
    later = np.flatnonzero(links >= 0)
    stored: Any = {name: _with_missing(x) for name, x in properties.items()}
    edges = np.c_[links[later], later].astype(np.uint64) + np.uint64(1)
    write_arrays(
        path, np.arange(1, len(rows) + 1, dtype=np.uint64), stored, edges, {}, metadata
    )


def _plain_type(values: pd.Series) -> type:
    return np.int64 if values.dtype.kind in "iu" and not values.hasnans else float


def _with_missing(values: Array) -> dict[str, Array | None]:
    missing = np.isnan(values) if values.ndim == 1 else np.zeros(1, bool)
    return {"values": values, "missing": missing if missing.any() else None}


def _time_axis(movie: Movie) -> dict[str, Any]:
    """It counts frames, which most readers need. Its scale gives even times."""
    from geff_spec import validate_time_unit

    axis: dict[str, Any] = {"name": "t", "type": "time", "unit": "frame"}
    step, unit = movie.time_step, spelled_out(movie.space.time_unit)
    starts = movie.times - step * movie.frames
    if unit != "frame" and np.ptp(movie.frames) and np.ptp(starts) < 1e-6 * step:
        axis |= {"scale": step, "offset": round(float(starts[0]), 9)}
        axis["scaled_unit"] = unit if validate_time_unit(unit) else None
    return axis


def _space_axes(space: Space) -> list[dict[str, Any]]:
    from geff_spec import validate_space_unit

    labels = space.axis_labels or [""] * space.ndim
    names = [labels[i].lower() for i in space.world_axes[list(space.fit_axes)]]
    if not (set(names) <= set("xyz") and len(set(names)) == len(names)):
        names = list(
            "zyx"[-len(names) :] if space.frame == "array" else "xyz"[: len(names)]
        )
    unit = spelled_out(space.unit)
    known = unit if validate_space_unit(unit) else None
    return [{"name": name, "type": "space", "unit": known} for name in names]
