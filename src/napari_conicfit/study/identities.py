"""Which row of a new table is which object of an earlier one.

An object gets an id when it first appears, and keeps it through refits, also while it is
hidden or erased. The user's decisions hang on that id. It never shows in a table.
"""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ..core.arrays import Array
from ..core.space import Space
from ..geometry.properties import content
from ..table.columns import bare, read_numbered
from ..table.placing import locations

FRAMES_APART = 1e7  # in voxels, so that no object is near to one of another frame


class KnownObjects(NamedTuple):
    """What some objects are recognised by. Each field has a row for each object."""

    ids: Array
    labels: Array
    frames: Array  # the index along each array axis; NaN on those that the fit spans
    centers: Array  # in voxels, so that they outlast a change of the voxel size
    radii: Array  # in voxels, of a ball of the same size

    @classmethod
    def of(cls, table: pd.DataFrame) -> Self:
        """The rows of a table, as new objects."""
        count = len(table)
        ids, labels = np.arange(count), table["label"].to_numpy()
        if "center_0" not in table and "centroid_0" not in table:
            nowhere = np.empty((count, 0))
            return cls(ids, labels, nowhere, nowhere, np.ones(count))
        space, table = Space.of(table), bare(table)
        d = len(space.fit_axes)
        frames = np.full((count, space.ndim), np.nan)
        for axis in space.other_axes:
            frames[:, axis] = table.get(f"index_{axis}", table[f"position_{axis}"])
        radii = np.full(count, np.nan)
        if "label_size" in table:  # a label stays where it is, even if its fit fails
            radii = (table["label_size"].to_numpy(float) / content(np.ones(d))) ** (
                1 / d
            )
            table = table.drop(columns="center_0") if "centroid_0" in table else table
        elif f"radius_{d - 1}" in table:
            radii = read_numbered(table, "radius", d).mean(1)
        step = np.exp(np.log(space.steps).mean())
        with np.errstate(invalid="ignore"):
            centers = space.to_index(locations(table, space))
        return cls(ids, labels, frames, centers, np.fmax(radii / step, 1))

    @classmethod
    def none(cls) -> Self:
        """No objects."""
        nowhere = np.empty((0, 0))
        return cls(np.empty(0, int), np.empty(0, int), nowhere, nowhere, np.empty(0))

    def take(self, rows: Array) -> Self:
        """Some of the objects."""
        return type(self)(*(values[rows] for values in self))

    def joined(self, others: "KnownObjects") -> Self:
        """These objects, and then those of the others that have as many axes."""
        if not len(others.ids) or others.frames.shape[1] != self.frames.shape[1]:
            return self
        if others.labels.dtype != self.labels.dtype:
            others = others._replace(labels=others.labels.astype(object))
        return type(self)(*map(np.concatenate, zip(self, others, strict=True)))


def match_by_label(old: KnownObjects, new: KnownObjects) -> Array:
    """For each new object, the position of the old one with its label and frame, or -1.

    An ellipse in one slice has an index along the slices only while all objects of its table
    are such. So an object is also recognised without an index, if its label is unique.
    """
    found = np.full(len(new.ids), -1)
    if not len(new.ids) or old.frames.shape[1] != new.frames.shape[1]:
        return found
    new_axes = np.isfinite(new.frames[0])
    bits = 2 ** np.arange(len(new_axes))
    patterns = np.isfinite(old.frames) @ bits
    for pattern in sorted(set(patterns.tolist()), key=lambda x: x != new_axes @ bits):
        olds, news = np.flatnonzero(patterns == pattern), np.flatnonzero(found < 0)
        shared = new_axes & np.isfinite(old.frames[olds[0]])
        old_names, new_names = (
            _names(objects, shared, count_repeats=pattern == new_axes @ bits)
            for objects in (old.take(olds), new.take(news))
        )
        is_unique = ~old_names.duplicated(keep=False)
        positions = old_names[is_unique].get_indexer(new_names)
        is_match = (positions >= 0) & ~new_names.duplicated(keep=False)
        found[news[is_match]] = olds[is_unique][positions[is_match]]
    return found


def _names(objects: KnownObjects, axes: Array, count_repeats: bool) -> pd.MultiIndex:
    """The label of each object, its index along some axes, and perhaps its count of those."""
    names = pd.DataFrame(objects.frames[:, axes]).assign(label=objects.labels)
    if count_repeats:
        names["repeat"] = names.groupby(
            list(names), dropna=False, sort=False
        ).cumcount()
    return pd.MultiIndex.from_frame(names)


def match_by_place(old: KnownObjects, new: KnownObjects) -> Array:
    """For each new object, the position of the old one that it overlaps, or -1.

    Two are the same object if each is the other's nearest in centre and radius, and they
    differ by less than the smaller radius. So two objects that merge are a new one.
    """
    found = np.full(len(new.ids), -1)
    if old.frames.shape[1] != new.frames.shape[1]:
        return found
    old_places, new_places = (
        np.c_[x.centers, x.radii, FRAMES_APART * np.nan_to_num(x.frames, nan=-1)]
        for x in (old, new)
    )
    olds, news = (
        np.flatnonzero(np.isfinite(x).all(1)) for x in (old_places, new_places)
    )
    if len(olds) and len(news):
        gaps, nearest = KDTree(old_places[olds]).query(new_places[news])
        _, back = KDTree(new_places[news]).query(old_places[olds[nearest]])
        is_near = gaps < np.minimum(old.radii[olds[nearest]], new.radii[news])
        is_match = is_near & (back == np.arange(len(news)))
        found[news[is_match]] = olds[nearest[is_match]]
    return found


def match_by_place_or_label(old: KnownObjects, new: KnownObjects) -> Array:
    """`match_by_place`, and then `match_by_label` for the objects that are left."""
    found, by_label = match_by_place(old, new), match_by_label(old, new)
    return np.where((found < 0) & ~np.isin(by_label, found), by_label, found)
