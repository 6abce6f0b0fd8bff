"""Sixteen float32 lanes as one value inside a kernel, a few searches, and a prefetch hint.

A sentence is too short for the compiler's own vectoriser to pay off. These operations are plain
LLVM vector instructions, which it lowers to whatever the processor has. They never reorder
arithmetic, so results do not depend on the processor's vector width.
"""

import ctypes
import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

WIDTH = 16
WINDOW = 8  # The integers that `matches` compares at once.
REACH = 10  # How far `sliding_sum` looks to each side.
_CHAINS = 4  # Sums kept apart, so that an addition need not wait for the one before.
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_INT = ir.IntType(32)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="refiner.core.lanes")


_LANES = _Lanes()


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Any) -> None:
        super().__init__(manager, lanes, _VECTOR)


def aligned_rows(count: int, length: int) -> NDArray[np.float32]:
    """Return empty rows that start on cache lines. Lanes that straddle two lines cost double."""
    length += -length % WIDTH
    room = np.empty(count * length + WIDTH, np.float32)
    start = -ctypes.addressof(ctypes.c_char.from_buffer(room.data)) // room.itemsize % WIDTH
    return room[start : start + count * length].reshape(count, length)


def aligned(values: NDArray[np.float32]) -> NDArray[np.float32]:
    """Return a copy that starts on a cache line."""
    copy = aligned_rows(1, values.size)[0, : values.size].reshape(values.shape)
    copy[:] = values
    return copy


def _address(
    context: Any, builder: Any, kind: Any, array: Any, index: Any, pointee: Any = _VECTOR
) -> Any:
    is_pointer = isinstance(kind, types.CPointer)
    data = array if is_pointer else context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), pointee.as_pointer())


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INT, WIDTH), order))


def _spread(builder: Any, number: Any) -> Any:
    first = builder.insert_element(ir.Constant(_VECTOR, None), number, _INT(0))
    return _shuffled(builder, first, [0] * WIDTH)


@intrinsic
def floats_at(_: Any, address: Any) -> Any:
    """Turn the address of a float32 array into a pointer, which can be read as the array can."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

    return types.CPointer(types.float32)(types.int64), generate


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """Read array[start : start + WIDTH], unchecked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature.args[0], *arguments[:2]), align=4)

    return _LANES(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature.args[0], *arguments[:2])
        builder.store(arguments[2], address, align=4)

    return types.void(array, types.intp, _LANES), generate


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """Put one number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _spread(builder, arguments[0])

    return _LANES(types.float32), generate


@intrinsic
def load_spread(_: Any, array: Any, index: Any) -> Any:
    """Put one element of a flat array in every lane, unchecked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(
            context, builder, signature.args[0], arguments[0], arguments[1], ir.FloatType()
        )
        return _spread(builder, builder.load(address))

    return _LANES(array, types.intp), generate


@intrinsic
def multiply_add(_: Any, left: Any, right: Any, onto: Any) -> Any:
    """Return left · right + onto, rounded once where the processor has that instruction."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        shape = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        name = f"llvm.fmuladd.v{WIDTH}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), arguments)

    return _LANES(_LANES, _LANES, _LANES), generate


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, half = arguments[0], WIDTH // 2
        while half:
            partners = [lane ^ half for lane in range(WIDTH)]
            vector, half = builder.fadd(vector, _shuffled(builder, vector, partners)), half // 2
        return builder.extract_element(vector, _INT(0))

    return types.float32(_LANES), generate


@intrinsic
def rectified(_: Any, lanes: Any) -> Any:
    """Replace negative numbers with zero."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        zero = ir.Constant(_VECTOR, None)
        return builder.select(builder.fcmp_ordered(">", arguments[0], zero), arguments[0], zero)

    return _LANES(_LANES), generate


@intrinsic
def clipped(_: Any, lanes: Any, low: Any, high: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = arguments[0]
        for comparison, bound in zip("<>", arguments[1:], strict=True):
            values = builder.select(builder.fcmp_ordered(comparison, values, bound), bound, values)
        return values

    return _LANES(_LANES, _LANES, _LANES), generate


@intrinsic
def nonzero(_: Any, lanes: Any) -> Any:
    """Set bit n if lane n is not zero."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        is_set = builder.fcmp_unordered("!=", arguments[0], ir.Constant(_VECTOR, None))
        return builder.zext(builder.bitcast(is_set, ir.IntType(WIDTH)), ir.IntType(64))

    return types.int64(_LANES), generate


def _slides(context: Any, builder: Any, signature: Any, arguments: Any) -> list[tuple[Any, Any]]:
    """Return the lanes at each shift from −REACH to REACH, each with the address of its row."""
    array, start, rows, first, stride = arguments[:5]
    near = []
    for offset in (-WIDTH, 0, WIDTH):
        index = builder.add(start, start.type(offset))
        near.append(
            builder.load(_address(context, builder, signature.args[0], array, index), align=4)
        )
    slides = []
    for number, shift in enumerate(range(-REACH, REACH + 1)):
        order = [shift % WIDTH + lane for lane in range(WIDTH)]
        pair = near[:2] if shift < 0 else near[1:]
        lanes = builder.shuffle_vector(*pair, ir.Constant(ir.VectorType(_INT, WIDTH), order))
        index = builder.add(first, builder.mul(stride, stride.type(number)))
        slides.append((lanes, _address(context, builder, signature.args[2], rows, index)))
    return slides


@intrinsic
def sliding_sum(_: Any, array: Any, start: Any, rows: Any, first: Any, stride: Any) -> Any:
    """Sum load(array, start − REACH + n) · load(rows, first + n·stride) for n up to 2·REACH.

    It reads WIDTH numbers before and after the lanes at `start`.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        terms = [
            builder.fmul(lanes, builder.load(address, align=4))
            for lanes, address in _slides(context, builder, signature, arguments)
        ]
        return reduce(
            builder.fadd, [reduce(builder.fadd, terms[n::_CHAINS]) for n in range(_CHAINS)]
        )

    return _LANES(array, types.intp, rows, types.intp, types.intp), generate


@intrinsic
def add_slides(_: Any, array: Any, start: Any, rows: Any, first: Any, stride: Any, by: Any) -> Any:
    """Add load(array, start − REACH + n) · by to rows at first + n·stride, for the same n."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        for lanes, address in _slides(context, builder, signature, arguments):
            more = builder.fmul(lanes, arguments[5])
            builder.store(builder.fadd(builder.load(address, align=4), more), address, align=4)

    return types.void(array, types.intp, rows, types.intp, types.intp, _LANES), generate


@intrinsic
def matches(_: Any, array: Any, start: Any, number: Any) -> Any:
    """Set bit n if array[start + n] equals the number, for WINDOW int32 values, unchecked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        window = ir.VectorType(_INT, WINDOW)
        values = builder.load(
            _address(context, builder, signature.args[0], arguments[0], arguments[1], window),
            align=4,
        )
        first = builder.insert_element(ir.Constant(window, None), arguments[2], _INT(0))
        wanted = builder.shuffle_vector(first, first, ir.Constant(window, None))
        bits = builder.bitcast(builder.icmp_signed("==", values, wanted), ir.IntType(WINDOW))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(array, types.intp, types.int32), generate


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """Return the place of the lowest set bit, or 64 if there is none."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.int64), generate


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start fetching an element of a flat array into the cache."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(
            context, builder, signature.args[0], arguments[0], arguments[1], ir.IntType(8)
        )
        shape = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(function, [address, _INT(0), _INT(3), _INT(1)])

    return types.void(array, types.intp), generate


def _define(python_operator: Callable[[Any, Any], Any], instruction: str) -> None:
    @type_callable(python_operator)
    def choose(_: Any) -> Any:
        return lambda left, right: _LANES if left == right == _LANES else None

    @lower_builtin(python_operator, _Lanes, _Lanes)
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments)


_define(operator.add, "fadd")
_define(operator.iadd, "fadd")
_define(operator.mul, "fmul")
