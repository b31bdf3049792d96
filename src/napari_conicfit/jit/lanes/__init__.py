"""Kernels that are written for one number, and compiled for `WIDTH` at once (SIMD).

Such a kernel takes `wide` first. The values that `take`, `across` and `zeros` give are
then vectors, whose lanes hold different points or different objects. If `wide` is None
they are plain floats, and if it is WHOLE_BATCH, NumPy arrays. Arithmetic, comparisons,
`abs`, `minimum` and `maximum` work on all three, and so do helpers. Only a branch cannot
differ by lane: use `where` or `anywhere`.

Left to itself, numba vectorises neither a loop of two or three turns nor one with a
branch. The instructions are for no processor in particular: LLVM maps them to the one at
hand.
"""

from . import memory, vectors
from .python_forms import (
    WHOLE_BATCH,
    WIDTH,
    Lanes,
    Mask,
    Wide,
    across,
    aligned,
    anywhere,
    as_lanes,
    dimension,
    fixed_in,
    largest,
    maximum,
    minimum,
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
    "WHOLE_BATCH",
    "WIDTH",
    "Wide",
    "across",
    "aligned",
    "anywhere",
    "as_lanes",
    "dimension",
    "fixed_in",
    "largest",
    "maximum",
    "minimum",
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
