"""Vectors as a numba type, and the instructions for their arithmetic."""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import (
    lower_builtin,
    lower_cast,
    models,
    register_model,
    type_callable,
)

from .python_forms import (
    WIDTH,
    anywhere,
    dimension,
    largest,
    maximum,
    minimum,
    sqrt,
    summed,
    where,
    width,
)


class Vector(types.Type):
    """A plain number that meets a vector is repeated in every lane."""

    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"lanes({element})")

    def can_convert_from(self, context: Any, other: Any) -> Any:
        wanted = _PLAIN if self.element == types.float64 else types.Boolean
        return context.can_convert(other, other) if isinstance(other, wanted) else None

    def unify(self, context: Any, other: Any) -> Any:
        return None if self.can_convert_from(context, other) is None else self


_PLAIN = types.Number, types.Boolean
FLOATS = Vector(types.float64)
MASKS = Vector(types.boolean)
INTEGER = ir.IntType(64)
_CODES = {FLOATS: ir.DoubleType(), MASKS: ir.IntType(1)}
DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, ir.VectorType(_CODES[kind], WIDTH))


@lower_cast(types.Number, Vector)
@lower_cast(types.Boolean, Vector)
def _repeat(context: Any, builder: Any, old: Any, new: Any, value: Any) -> Any:
    blank = context.get_value_type(new)(None)
    index = ir.IntType(32)
    one = builder.insert_element(
        blank, context.cast(builder, value, old, new.element), index(0)
    )
    return builder.shuffle_vector(one, blank, ir.VectorType(index, WIDTH)(None))


def define_intrinsic(
    function: Any, typer: Callable[..., Any], write: Any, *kinds: Any
) -> None:
    """Define what a function does in compiled code.

    `typer` takes the arguments' types and gives the result's. `write` takes (context,
    builder, signature, values) and writes the LLVM instructions.
    """
    type_callable(function)(lambda _: typer)
    lower_builtin(function, *kinds or [types.VarArg(types.Any)])(write)


def _operator(function: Any, write: Any, takes: Any, gives: Any) -> None:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return write(builder, *(context.cast(builder, *pair, takes) for pair in pairs))

    def typer(a: Any, b: Any) -> Any:
        known = all(x == takes or isinstance(x, _PLAIN) for x in (a, b))
        return gives if known and takes in (a, b) else None

    define_intrinsic(function, typer, lower, Vector, Vector)
    for plain in _PLAIN:
        lower_builtin(function, plain, Vector)(lower)
        lower_builtin(function, Vector, plain)(lower)


def _call(
    name: str, builder: Any, *values: Any, result: Any = None, **flags: Any
) -> Any:
    """One of LLVM's functions, on floats or on vectors of them."""
    suffix = f"v{WIDTH}f64" if values[-1].type == DOUBLES else "f64"
    kind = ir.FunctionType(result or values[0].type, [value.type for value in values])
    function = cgutils.get_or_insert_function(
        builder.module, kind, f"llvm.{name}.{suffix}"
    )
    return builder.call(function, values, **flags)


def _common_type(a: Any, b: Any) -> Any:
    return FLOATS if FLOATS in (a, b) else types.float64


def _pick(sign: str, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    pairs = zip(values, signature.args, strict=True)
    a, b = (context.cast(builder, *pair, signature.return_type) for pair in pairs)
    return builder.select(builder.fcmp_ordered(sign, b, a), b, a)


def _define_operators() -> None:
    arithmetic = {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}
    for name, code in arithmetic.items():
        write = partial(getattr(ir.IRBuilder, code), flags=("contract",))
        for function in (getattr(operator, name), getattr(operator, f"i{name}")):
            _operator(function, write, FLOATS, FLOATS)
    _operator(operator.pow, partial(_call, "pow"), FLOATS, FLOATS)
    for name, sign in {
        "lt": "<",
        "le": "<=",
        "gt": ">",
        "ge": ">=",
        "eq": "==",
    }.items():
        compare = lambda builder, a, b, sign=sign: builder.fcmp_ordered(sign, a, b)  # noqa: E731
        _operator(getattr(operator, name), compare, FLOATS, MASKS)
    for name in ("and", "or"):
        for function in (getattr(operator, f"{name}_"), getattr(operator, f"i{name}")):
            _operator(function, getattr(ir.IRBuilder, f"{name}_"), MASKS, MASKS)
    for function, kind, single in (
        (abs, FLOATS, partial(_call, "fabs")),
        (operator.neg, FLOATS, ir.IRBuilder.fneg),
        (operator.invert, MASKS, ir.IRBuilder.not_),
    ):
        _define_unary(function, kind, single)


def _define_unary(function: Any, kind: Any, write: Any) -> None:
    def lower(_context: Any, builder: Any, _: Any, values: Any) -> Any:
        return write(builder, values[0])

    define_intrinsic(function, lambda x: x if x == kind else None, lower, Vector)


def element_of(wide: Any) -> Any:
    """The type of the values in a kernel, by that of its `wide`."""
    return types.float64 if wide == types.none else FLOATS


def count_of(kind: Any) -> int:
    """The number of lanes of a type."""
    return WIDTH if isinstance(kind, Vector) else 1


def _dimension(_context: Any, _builder: Any, signature: Any, values: Any) -> Any:
    wide = signature.args[0]
    return INTEGER(len(wide)) if isinstance(wide, types.BaseTuple) else values[1]


def _where(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    yes, no = (
        context.cast(builder, values[i], signature.args[i], signature.return_type)
        for i in (1, 2)
    )
    return builder.select(values[0], yes, no)


def _anywhere(_: Any, builder: Any, signature: Any, values: Any) -> Any:
    bits = ir.IntType(count_of(signature.args[0]))
    return builder.icmp_unsigned("!=", builder.bitcast(values[0], bits), bits(0))


def _reduce(name: str, _: Any, builder: Any, signature: Any, values: Any) -> Any:
    if signature.args[0] != FLOATS:
        return values[0]
    start = [ir.DoubleType()(-0.0)] if name == "fadd" else []
    flags = {
        "result": ir.DoubleType(),
        "fastmath": ("reassoc", "nnan")[: 2 - len(start)],
    }
    return _call(f"vector.reduce.{name}", builder, *start, values[0], **flags)


_define_operators()
define_intrinsic(
    width,
    lambda wide: types.intp,
    lambda _c, _b, signature, _: INTEGER(count_of(element_of(signature.args[0]))),
)
define_intrinsic(dimension, lambda wide, d: types.intp, _dimension)
define_intrinsic(
    where,
    lambda mask, yes, no: (
        FLOATS if mask == MASKS or FLOATS in (yes, no) else types.float64
    ),
    _where,
)
define_intrinsic(maximum, _common_type, partial(_pick, ">"))
define_intrinsic(minimum, _common_type, partial(_pick, "<"))
define_intrinsic(anywhere, lambda mask: types.boolean, _anywhere)
define_intrinsic(summed, lambda value: types.float64, partial(_reduce, "fadd"))
define_intrinsic(largest, lambda value: types.float64, partial(_reduce, "fmax"))
define_intrinsic(
    sqrt, lambda value: value, lambda _c, builder, _, x: _call("sqrt", builder, x[0])
)
