"""Sixteen sums that a compiled loop keeps in the processor's registers. Numba has no such type of its own.

Each lane is rounded as a plain sum would be. These work only in compiled code, and check no bounds.
"""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 16

_VECTOR, _INT = ir.VectorType(ir.DoubleType(), LANES), ir.IntType(32)
_TO_READ, _INTO_NEAREST_CACHE, _AS_DATA = _INT(0), _INT(3), _INT(1)


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("lanes")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _instruction(typing: Callable[..., Any]) -> Callable[..., Any]:
    return cast(Callable[..., Any], intrinsic(typing))


@_instruction
def zeros(_typing: Any) -> Any:
    return _Lanes()(), lambda *_: _VECTOR([0.0] * LANES)


@_instruction
def plus(_typing: Any, lanes: Any, amount: Any, table: Any, cell: Any) -> Any:
    """lanes + amount × the table's numbers from that cell on. Cells are counted through all its rows."""

    def write(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        stored = ir.VectorType(context.get_value_type(table.dtype), LANES)
        numbers = builder.load(_address(context, builder, table, values[2:], stored), align=1)
        numbers = numbers if stored == _VECTOR else builder.fpext(numbers, _VECTOR)
        first = builder.insert_element(_VECTOR(ir.Undefined), values[1], _INT(0))
        amounts = builder.shuffle_vector(first, first, ir.VectorType(_INT, LANES)([0] * LANES))
        return builder.fadd(values[0], builder.fmul(amounts, numbers))

    return lanes(lanes, types.float64, table, types.int64), write


@_instruction
def store(_typing: Any, lanes: Any, table: Any, cell: Any) -> Any:
    def write(context: Any, builder: Any, _signature: Any, values: Any) -> None:
        builder.store(values[0], _address(context, builder, table, values[1:], _VECTOR), align=1)

    return types.void(lanes, table, types.int64), write


@_instruction
def prefetch(_typing: Any, table: Any, cell: Any) -> Any:
    """Has that cell brought from memory, without waiting for it."""

    def write(context: Any, builder: Any, _signature: Any, values: Any) -> None:
        address = _address(context, builder, table, values, ir.IntType(8))
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, _TO_READ, _INTO_NEAREST_CACHE, _AS_DATA])

    return types.void(table, types.int64), write


def _address(context: Any, builder: Any, table: Any, place: Any, kind: Any) -> Any:
    array, cell = place
    if table.layout != "C":
        raise TypeError("the table must be contiguous")
    first = context.make_array(table)(context, builder, array).data
    return builder.bitcast(builder.gep(first, [cell]), kind.as_pointer())
