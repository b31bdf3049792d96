"""The argument `like`: examples, or a table of fits on the image itself."""

import os
from typing import NamedTuple, TypeAlias

import pandas as pd

from ..core.errors import FitError
from ..core.files import PathLike
from ..core.image import Image
from ..core.space import Space, same_grid
from .examples import Examples, appearance_of
from .learned.appearance import learn
from .learned.channels import NO_EDGE, edge_consistency
from .learned.crops import Outlines, Source, source_of, space_of_examples
from .learned.judging import UNEXPLAINED_NOTE, Judge
from .learned.scorer import load_scorer
from .learned.search import Search
from .learned.templates import LEAST_VOXELS

Like: TypeAlias = Examples | pd.DataFrame


def loaded(like: Like | PathLike | None) -> Like | None:
    """The argument `like`, with a path as the examples in that file."""
    if isinstance(like, str | os.PathLike):
        return Examples.load(like)
    if not (like is None or isinstance(like, Examples | pd.DataFrame)):
        raise FitError(
            "like must be a table of fits, Examples, or the path of their file, not a "
            f"{type(like).__name__}."
        )
    return like


class Taught(NamedTuple):
    """What searches one image for objects like the examples, and what judges them."""

    search: Search
    judge: Judge
    notes: list[str]

    @classmethod
    def of(cls, search: Search, notes: list[str]) -> "Taught":
        """With the shipped scorer."""
        judge = Judge(search.appearance, load_scorer())
        return cls(
            search, judge, notes if judge.explained else [*notes, UNEXPLAINED_NOTE]
        )


def _source_of_table(
    table: pd.DataFrame, image: Image, space: Space
) -> tuple[Source, list[str]]:
    """A table of another geometry is of the same world, or of the same voxels. It is taken in
    the way that puts its outlines on edges.
    """
    source = source_of(image, space, Outlines.of(table, space))
    if same_grid(space_of_examples(table).matrix, space.matrix, image.shape):
        return source, []
    by_voxel = source_of(image, space, Outlines.of(table, space, by_voxel=True))
    note = "like has another spacing or affine, so its fits were placed by their "
    if edge_consistency(by_voxel.crops) > edge_consistency(source.crops):
        return by_voxel, [note + "voxel indices"]
    return source, [note + "world coordinates"]


def _check_suits(examples: Examples, image: Image, space: Space) -> None:
    if examples.ndim != (d := len(space.fit_axes)):
        advice = " For each slice or time alone, give fit_axes." if d == 3 else ""
        raise FitError(
            f"The examples have {examples.ndim} dimensions, but the image of the shape "
            f"{tuple(image.data.shape)} is fitted over {d}.{advice}"
        )
    if examples.n_channels != image.channel_count:
        raise FitError(
            f"The examples have {examples.n_channels} channel(s), but the image has "
            f"{image.channel_count}. Give the same channels."
        )


def taught_by(
    like: Like, image: Image, space: Space, signs: tuple[float, ...]
) -> Taught:
    """Learn from `like`, unless that was done before. `signs` are the polarities allowed."""
    notes: list[str] = []
    if isinstance(like, Examples):
        _check_suits(like, image, space)
        appearance = appearance_of(like)
        clipped = image if image.limits else image.within(appearance.sources[0].limits)
        search = Search(appearance, clipped, space)
    else:
        source, notes = _source_of_table(like, image, space)
        if not source.crops:
            raise FitError(NO_EDGE)
        search = Search(learn((source,)), image, space)
    if -search.appearance.channels.polarity in signs and len(signs) == 1:
        raise FitError(NO_EDGE)
    if (voxels := search.radius / space.steps.min()) < LEAST_VOXELS:
        notes.append(
            f"by this image's spacing the examples have a radius of {voxels:.1f} voxels, "
            f"and under {LEAST_VOXELS} they cannot be found: check the spacing and its unit"
        )
    return Taught.of(search, notes)
