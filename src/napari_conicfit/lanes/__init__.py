"""Kernels that are written for one number, and compiled for `WIDTH` at once.

Such a kernel takes `wide` first. The values that `take`, `across` and `zeros` give are then
vectors, whose lanes hold different points or different objects. If it is None, or if the
kernel runs as Python, they are plain floats. Arithmetic, comparisons, `abs`, `min` and `max`
work on both, and so do helpers. Only a branch cannot differ by lane: use `where` or `anywhere`.

Left to itself, numba vectorises neither a loop of two or three turns nor one with a branch.
The instructions are for no processor in particular: LLVM maps them to the one at hand.
"""

from . import memory, vectors
from .plain import (
    WIDTH,
    Lanes,
    Mask,
    Wide,
    across,
    aligned,
    anywhere,
    dimension,
    fixed_in,
    largest,
    put,
    sqrt,
    summed,
    take,
    transposed,
    where,
    wide_in,
    width,
    zeros,
)

__all__ = [
    "Lanes",
    "Mask",
    "WIDTH",
    "Wide",
    "across",
    "aligned",
    "anywhere",
    "dimension",
    "fixed_in",
    "largest",
    "memory",
    "put",
    "sqrt",
    "summed",
    "take",
    "transposed",
    "vectors",
    "where",
    "wide_in",
    "width",
    "zeros",
]
