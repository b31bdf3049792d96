"""`Examples`: how a user's objects look."""

import io
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.arrays import Array
from ..core.errors import FitError
from ..core.files import PathLike, reading, writing
from ..core.image_objects import as_image
from .examples_file import read_examples, write_examples
from .inputs import check_intensities, with_channels
from .learned.appearance import Appearance, learn
from .learned.crops import Outlines, Source, source_of, space_of_examples


class Examples:
    """A few objects in their image, to `snap` and `detect` others like them.

    They teach any look: colour, texture, a ring or a sheath, and where you put the edge. Three
    are often enough. Add those of other images with ``+``. Up to 24 are learned from, spread
    over the rows and the images.

    Parameters
    ----------
    image : image
        Of any kind that `fit_labels` takes. If it has one more axis than the table, that holds
        the channels: the one that is named so, or else the shorter of the first and the last.
    table : pandas.DataFrame
        Ellipses or ellipsoids on that image, in whose geometry it is taken to be. Rows that are
        ok are used first.
    rejected : pandas.DataFrame, optional
        Outlines that are no such object. `detect` gives those like them a lower score.
    contrast_limits : (low, high) or str, optional
        Intensities are clipped to these, here and by default wherever the examples are used.

    Attributes
    ----------
    ndim : int
        2 for ellipses, and 3 for ellipsoids.
    n_channels : int
        The channels of their images.

    Raises
    ------
    FitError
        If the table has no fit that lies in the image, or does not suit its axes.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_conicfit as cf
    >>> y, x = np.indices((50, 200))
    >>> distance = np.hypot(y - 25, x % 40 - 20)
    >>> rings = np.exp(-((distance - 10) ** 2) / 4)
    >>> three = cf.fit_labels((distance < 12) * (x < 120) * (x // 40 + 1))
    >>> examples = cf.Examples(rings, three)
    >>> cf.detect(rings, like=examples).radius_0.round().tolist()
    [12.0, 12.0, 12.0, 12.0, 12.0]
    """

    def __init__(
        self,
        image: Any,
        table: pd.DataFrame,
        *,
        rejected: pd.DataFrame | None = None,
        contrast_limits: ArrayLike | str | None = None,
    ) -> None:
        space = space_of_examples(table)
        given = with_channels(as_image(image), space.ndim).within(contrast_limits)
        check_intensities(given)
        if len(given.shape) != space.ndim:
            raise FitError(
                f"The table is of an image with {space.ndim} axes, but this one has the shape "
                f"{tuple(given.data.shape)}."
            )
        source = source_of(
            given,
            space,
            Outlines.of(table, space),
            None if rejected is None else Outlines.of(rejected, space),
        )
        if not source.crops:
            raise FitError(
                f"Too few examples: none of the table's {len(table)} rows has a fit that lies "
                "in this image. Give about three."
            )
        self._sources: tuple[Source, ...] = (source,)

    @classmethod
    def _of(cls, sources: tuple[Source, ...]) -> Self:
        examples = cls.__new__(cls)
        examples._sources = sources
        return examples

    @property
    def ndim(self) -> int:
        """2 for ellipses, and 3 for ellipsoids."""
        return self._sources[0].crops[0].body.shape[1]

    @property
    def n_channels(self) -> int:
        """The channels of their images."""
        return self._sources[0].crops[0].region.values.shape[-1]

    @cached_property
    def _appearance(self) -> Appearance:
        return learn(self._sources)

    def __len__(self) -> int:
        return sum(len(source.crops) for source in self._sources)

    def __repr__(self) -> str:
        return (
            f"<Examples: {len(self)} in {self.ndim}D, from {len(self._sources)} image(s) "
            f"with {self.n_channels} channel(s)>"
        )

    def __add__(self, other: "Examples") -> Self:
        if not isinstance(other, Examples):
            return NotImplemented
        if (self.ndim, self.n_channels) != (other.ndim, other.n_channels):
            raise FitError(
                f"Examples in {self.ndim}D with {self.n_channels} channel(s) cannot be added "
                f"to examples in {other.ndim}D with {other.n_channels} channel(s)."
            )
        return self._of(self._sources + other._sources)

    def __radd__(self, other: int) -> Self:
        return self if other == 0 else NotImplemented  # so that `sum` works

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        """Save the examples, with the voxels round each.

        Parameters
        ----------
        path : str or path-like
            The file, which appears whole or not at all. Its usual ending is ``.examples``.
        overwrite : bool
            Whether an existing file may be replaced.

        Raises
        ------
        FileExistsError
            If the file exists and `overwrite` is not set.
        """
        with writing(path, overwrite) as scratch, scratch.open("wb") as file:
            write_examples(self._sources, file)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Open saved examples.

        Parameters
        ----------
        path : str or path-like
            A file that `save` wrote.

        Returns
        -------
        Examples
            They find the same objects as those that were saved.

        Raises
        ------
        ValueError
            If the file is damaged, of another kind, or from a later release.
        """
        with (
            reading(path, "a file of examples", by_ending=False) as found,
            found.open("rb") as file,
        ):
            return cls._of(read_examples(file))


def appearance_of(examples: Examples) -> Appearance:
    """What the examples teach. It is learned on first use, and kept."""
    return examples._appearance


def bodies_in(examples: Examples) -> Array:
    """The examples' outlines, each in the unit of its image."""
    return np.array([crop.body for x in examples._sources for crop in x.crops])


def examples_to_bytes(examples: Examples) -> bytes:
    """What `Examples.save` would write."""
    file = io.BytesIO()
    write_examples(examples._sources, file)
    return file.getvalue()


def examples_from_bytes(data: bytes) -> Examples:
    """The examples in the contents of a file. Call it within `files.reading`."""
    return Examples._of(read_examples(io.BytesIO(data)))
