"""The options of a fit to points, once checked."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from .methods import Method


class Limits(NamedTuple):
    """What the options leave free, in the form that kernels take."""

    max_radius: float = np.inf
    centred: bool = False  # the centre stays at the origin
    ball: bool = False  # all radii are equal


class Options(NamedTuple):
    """The checked options of `fit_ellipsoid`, which describes them."""

    method: Method = Method.AUTO
    robust: bool = False
    seed: int = 0
    center: Array | None = None
    k: float | None = None
    max_radius: float = np.inf
    allow_degenerate: bool = False
    axes: Array | None = None
    spheroid: bool = False
    tolerance: float | None = None

    @property
    def centred(self) -> bool:
        """Whether the centre is fixed."""
        return self.center is not None

    @property
    def constrained(self) -> bool:
        """Whether directions are fixed, or two radii equal."""
        return self.axes is not None or self.spheroid

    @property
    def limits(self) -> Limits:
        """What the kernels need of these options."""
        return Limits(self.max_radius, self.centred, self.method is Method.SPHERE)

    @property
    def restricts(self) -> bool:
        """Whether any option beyond the method is in use."""
        limited = self.k is not None or self.max_radius < np.inf or self.constrained
        return self.robust or self.centred or self.allow_degenerate or limited

    def parameters(self, d: int) -> int:
        """The number of free parameters in d dimensions."""
        shape = 1 if self.method is Method.SPHERE else d * (d + 1) // 2
        if self.axes is not None:
            shape = d - self.spheroid
        elif self.spheroid:
            shape = 4
        return shape + (0 if self.centred else d)

    def needed(self, d: int) -> int:
        """The fewest distinct points that the fit takes."""
        if self.method is Method.ENCLOSING and self.centred:
            return d
        if self.method.traits.simplex_suffices:
            return d + 1
        return (
            min(self.parameters(d), 3) if self.allow_degenerate else self.parameters(d)
        )
