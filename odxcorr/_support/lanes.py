"""Eight numbers that compiled code holds in vector registers, and adds or multiplies at once.

The integrator does the same arithmetic at each of its eight points. Such loops are too short for LLVM to vectorise, and
such matrices too small for BLAS. `Lanes` take an index, and `+`, `-` or `*` with other lanes or a float on their left.

The Python functions here say what the compiled ones do. Those check no bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from odxcorr._support.arrays import Floats

LANES = 8
Lanes = Floats  # (LANES,)


def load(array: Floats, row: int) -> Lanes:
    """Return a row of a C-contiguous array (any, LANES)."""
    return np.array(array[row])


def store(array: Floats, row: int, lanes: Lanes) -> None:
    """Write a row of a C-contiguous array (any, LANES)."""
    array[row] = lanes


def spread(value: float) -> Lanes:
    """Return the same value in every lane."""
    return np.full(LANES, value)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_TYPE, _VECTOR = _LanesType(), ir.VectorType(ir.DoubleType(), LANES)


@register_model(_LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _declare(function: Any, result: Any, arguments: tuple[Any, ...], generate: Callable[..., Any]) -> None:
    """Tell numba a function's types, and have `generate(context, builder, signature, values)` write its code."""

    def result_type(*given: Any) -> Any:
        return result if tuple(map(_plain, given)) == arguments else None

    typers = {1: lambda a: result_type(a), 2: lambda a, b: result_type(a, b), 3: lambda a, b, c: result_type(a, b, c)}
    type_callable(function)(lambda context: typers[len(arguments)])
    lower_builtin(function, *(type(argument) for argument in arguments))(generate)


def _plain(given: Any) -> Any:
    """Return a type without what does not matter here: a constant's value, or that an array is read-only."""
    return given.copy(readonly=False) if isinstance(given, types.Array) else types.unliteral(given)


def _row_pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [values[1]])


def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_row_pointer(context, builder, signature, values), align=8)


def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.store(values[2], _row_pointer(context, builder, signature, values), align=8)
    return context.get_dummy_value()


def _lane(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Read a lane by way of memory. Given `extractelement` in a loop, LLVM would do all the arithmetic lane by lane."""
    copy = cgutils.alloca_once_value(builder, values[0])
    return builder.load(builder.gep(builder.bitcast(copy, _VECTOR.element.as_pointer()), [values[1]]))


def _as_vector(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(ir.Undefined), value, cgutils.int32_t(0))
    return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, LANES)(None))


def _arithmetic(instruction: str) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*(_as_vector(builder, value) for value in values))

    return generate


_ROWS = types.float64[:, ::1]
_declare(load, _TYPE, (_ROWS, types.intp), _load)
_declare(store, types.none, (_ROWS, types.intp, _TYPE), _store)
_declare(spread, _TYPE, (types.float64,), lambda context, builder, signature, values: _as_vector(builder, *values))
_declare(operator.getitem, types.float64, (_TYPE, types.intp), _lane)
for _operator, _instruction in ((operator.add, "fadd"), (operator.sub, "fsub"), (operator.mul, "fmul")):
    for _operands in ((_TYPE, _TYPE), (types.float64, _TYPE)):
        _declare(_operator, _TYPE, _operands, _arithmetic(_instruction))
