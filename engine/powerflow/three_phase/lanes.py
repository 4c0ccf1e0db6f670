"""Numbers for kernels that hold one value for each of several cases, so that one instruction serves them all.

Numba's compiler vectorises a loop over cases only when it feels sure, and then keeps no sum in a register. These two
types say it outright. `Lanes` are real and `Phasors` complex. Both take + - * with each other and with plain numbers,
and `Lanes` also /. They exist only inside kernels, where they are kept in the rows of one flat array.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8
ROW = 2 * LANES  # a row holds the real parts of all its lanes, then the imaginary parts
Lanes = Any
Phasors = Any

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_PAIR = ir.LiteralStructType([_VECTOR, _VECTOR])
_MAY_FUSE = ("contract",)
_Parts = tuple[Any, Any]  # real and imaginary; the second is None where there is none


class _VectorType(types.Type):  # type: ignore[misc]
    pass


_LANES, _PHASORS = _VectorType("Lanes"), _VectorType("Phasors")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR if kind == _LANES else _PAIR)


def _parts(context: Any, code: Any, kind: Any, value: Any) -> _Parts:
    if kind == _LANES:
        return value, None
    if kind == _PHASORS:
        return code.extract_value(value, 0), code.extract_value(value, 1)
    if isinstance(kind, types.Complex):
        return _in_every_lane(code, code.extract_value(value, 0)), _in_every_lane(code, code.extract_value(value, 1))
    return _in_every_lane(code, context.cast(code, value, kind, types.float64)), None


def _in_every_lane(code: Any, number: Any) -> Any:
    first = code.insert_element(ir.Constant(_VECTOR, None), number, ir.IntType(32)(0))
    return code.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))


def _packed(code: Any, parts: _Parts) -> Any:
    if parts[1] is None:
        return parts[0]
    return code.insert_value(code.insert_value(ir.Constant(_PAIR, None), parts[0], 0), parts[1], 1)


def _sum(code: Any, a: _Parts, b: _Parts) -> _Parts:
    if a[1] is None or b[1] is None:
        return code.fadd(a[0], b[0], flags=_MAY_FUSE), b[1] if a[1] is None else a[1]
    return code.fadd(a[0], b[0], flags=_MAY_FUSE), code.fadd(a[1], b[1], flags=_MAY_FUSE)


def _difference(code: Any, a: _Parts, b: _Parts) -> _Parts:
    return _sum(code, a, (code.fneg(b[0]), None if b[1] is None else code.fneg(b[1])))


def _product(code: Any, a: _Parts, b: _Parts) -> _Parts:
    def times(x: Any, y: Any) -> Any:
        return code.fmul(x, y, flags=_MAY_FUSE)

    if a[1] is None:
        return times(a[0], b[0]), None if b[1] is None else times(a[0], b[1])
    if b[1] is None:
        return _product(code, b, a)
    real = code.fsub(times(a[0], b[0]), times(a[1], b[1]), flags=_MAY_FUSE)
    return real, code.fadd(times(a[0], b[1]), times(a[1], b[0]), flags=_MAY_FUSE)


def _quotient(code: Any, a: _Parts, b: _Parts) -> _Parts:
    return code.fdiv(a[0], b[0]), None


def _define(symbol: Any, work: Callable[[Any, _Parts, _Parts], _Parts], takes_complex: bool = True) -> None:
    def result_type(a: Any, b: Any) -> Any:
        if not (isinstance(a, _VectorType) or isinstance(b, _VectorType)):
            return None
        if any(each == _PHASORS or isinstance(each, types.Complex) for each in (a, b)):
            return _PHASORS if takes_complex else None
        return _LANES

    def emit(context: Any, code: Any, signature: Any, values: Any) -> Any:
        a, b = (_parts(context, code, *each) for each in zip(signature.args, values, strict=True))
        return _packed(code, work(code, a, b))

    type_callable(symbol)(lambda _: result_type)
    for kinds in ((_VectorType, _VectorType), (_VectorType, types.Number), (types.Number, _VectorType)):
        lower_builtin(symbol, *kinds)(emit)


_define(operator.add, _sum)
_define(operator.sub, _difference)
_define(operator.mul, _product)
_define(operator.truediv, _quotient, takes_complex=False)


def _on_parts(result: Any, kinds: tuple[Any, ...], work: Callable[..., Any]) -> tuple[Any, Any]:
    """What `intrinsic` wants, for a function whose arguments are all numbers, in lanes or plain."""

    def emit(context: Any, code: Any, signature: Any, values: Any) -> Any:
        return work(code, *(_parts(context, code, *each) for each in zip(signature.args, values, strict=True)))

    return result(*kinds), emit


def _built_in(function: Callable[..., Any]) -> Callable[..., Any]:
    built: Callable[..., Any] = intrinsic(function)
    return built


@_built_in
def lanes(_: Any, number: Any) -> Any:
    return _on_parts(_LANES, (number,), lambda code, a: a[0])


@_built_in
def phasors(_: Any, real: Any, imaginary: Any) -> Any:
    return _on_parts(_PHASORS, (real, imaginary), lambda code, a, b: _packed(code, (a[0], b[0])))


@_built_in
def real(_: Any, value: Any) -> Any:
    return _on_parts(_LANES, (value,), lambda code, a: a[0])


@_built_in
def imaginary(_: Any, value: Any) -> Any:
    return _on_parts(_LANES, (value,), lambda code, a: a[1])


@_built_in
def dot(_: Any, first: Any, second: Any) -> Any:
    """The real part of one times the other's conjugate: real power, or a magnitude squared."""

    def work(code: Any, a: _Parts, b: _Parts) -> Any:
        return _product(code, a, (b[0], code.fneg(b[1])))[0]

    return _on_parts(_LANES, (first, second), work)


@_built_in
def less_product(_: Any, total: Any, factor: Any, value: Any) -> Any:
    """total − factor × value, all complex, in four fused steps where the operators would take six."""

    def work(code: Any, t: _Parts, f: _Parts, v: _Parts) -> Any:
        first = _difference(code, t, _product(code, (f[0], None), v))
        return _packed(code, _sum(code, first, _product(code, (f[1], None), (v[1], code.fneg(v[0])))))

    return _on_parts(_PHASORS, (total, factor, value), work)


@_built_in
def root(_: Any, value: Any) -> Any:
    def work(code: Any, a: _Parts) -> Any:
        shape = ir.FunctionType(_VECTOR, [_VECTOR])
        return code.call(cgutils.get_or_insert_function(code.module, shape, f"llvm.sqrt.v{LANES}f64"), [a[0]])

    return _on_parts(_LANES, (value,), work)


@_built_in
def if_below(_: Any, value: Any, limit: Any, then: Any, otherwise: Any) -> Any:
    def work(code: Any, a: _Parts, b: _Parts, yes: _Parts, no: _Parts) -> Any:
        return code.select(code.fcmp_ordered("<", a[0], b[0]), yes[0], no[0])

    return _on_parts(_LANES, (value, limit, then, otherwise), work)


@_built_in
def least(_: Any, first: Any, second: Any) -> Any:
    """The second where either is NaN, as is the next."""
    return _on_parts(_LANES, (first, second), lambda code, a, b: _the_one_that_is(code, "<", a[0], b[0]))


@_built_in
def greatest(_: Any, first: Any, second: Any) -> Any:
    return _on_parts(_LANES, (first, second), lambda code, a, b: _the_one_that_is(code, ">", a[0], b[0]))


def _the_one_that_is(code: Any, comparison: str, a: Any, b: Any) -> Any:
    return code.select(code.fcmp_ordered(comparison, a, b), a, b)


@_built_in
def any_below(_: Any, value: Any, limit: Any) -> Any:
    def work(code: Any, a: _Parts, b: _Parts) -> Any:
        bits = code.bitcast(code.fcmp_ordered("<", a[0], b[0]), ir.IntType(LANES))
        return code.icmp_unsigned("!=", bits, bits.type(0))

    return _on_parts(types.boolean, (value, limit), work)


def _halves(context: Any, code: Any, signature: Any, values: Any) -> list[Any]:
    """Where a row's real and imaginary parts are. Nothing checks that the array has that row."""
    data = context.make_array(signature.args[0])(context, code, values[0]).data
    row = context.cast(code, values[1], signature.args[1], types.intp)
    start = code.mul(row, row.type(ROW))
    places = (code.gep(data, [code.add(start, row.type(offset))]) for offset in (0, LANES))
    return [code.bitcast(place, _VECTOR.as_pointer()) for place in places]


@_built_in
def read(_: Any, array: Any, row: Any) -> Any:
    def emit(context: Any, code: Any, signature: Any, values: Any) -> Any:
        first, second = (code.load(half, align=8, typ=_VECTOR) for half in _halves(context, code, signature, values))
        return _packed(code, (first, second))

    return _PHASORS(array, row), emit


@_built_in
def write(_: Any, array: Any, row: Any, value: Any) -> Any:
    """A real value leaves the imaginary parts as they are."""

    def emit(context: Any, code: Any, signature: Any, values: Any) -> Any:
        parts = _parts(context, code, signature.args[2], values[2])
        for part, half in zip(parts, _halves(context, code, signature, values), strict=True):
            if part is not None:
                code.store(part, half, align=8)
        return context.get_dummy_value()

    return types.none(array, row, value), emit
