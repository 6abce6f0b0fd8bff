"""Sixteen float32 lanes as one value inside a kernel, a few searches, and a prefetch hint.

A sentence is too short for the compiler's own vectoriser to pay off. These operations are plain
LLVM vector instructions, which it lowers to whatever the processor has. They never reorder
arithmetic, so results do not depend on the processor's vector width.
"""

import ctypes
import operator
from collections.abc import Callable
from functools import reduce, wraps
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

WIDTH = 16
WINDOW = 8  # The integers that `matches` compares at once.
REACH = 10  # How far `sliding_sum` looks to each side.
_CHAINS = 4  # Sums kept apart, so that an addition need not wait for the one before.
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_INT, _LONG = ir.IntType(32), ir.IntType(64)
_ARRAY = None  # In a signature: any array, or a pointer.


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


def _operation(result: Any, *parameters: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make a function that writes LLVM instructions into one that kernels can call.

    Kernels leave out its first argument, the builder. It is given an array as a pointer.
    """

    def decorate(write: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            values = list(arguments)
            for at, kind in enumerate(signature.args):
                if isinstance(kind, types.Array):
                    values[at] = context.make_array(kind)(context, builder, values[at]).data
            return write(builder, *values)

        @wraps(write)
        def typed(_: Any, *given: Any) -> Any:
            kinds = zip(parameters, given, strict=True)
            return result(*(kind if want is _ARRAY else want for want, kind in kinds)), generate

        return intrinsic(typed)

    return decorate


def _address(builder: Any, array: Any, index: Any, pointee: Any = _VECTOR) -> Any:
    return builder.bitcast(builder.gep(array, [index]), pointee.as_pointer())


def _shuffled(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    lanes = ir.Constant(ir.VectorType(_INT, len(order)), order)
    return builder.shuffle_vector(first, second, lanes)


def _spread(builder: Any, number: Any, width: int = WIDTH) -> Any:
    zeros = ir.Constant(ir.VectorType(number.type, width), None)
    return _shuffled(builder, builder.insert_element(zeros, number, _INT(0)), zeros, [0] * width)


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    shape = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(builder.module.declare_intrinsic(name, fnty=shape), arguments)


@_operation(types.CPointer(types.float32), types.int64)
def floats_at(builder: Any, address: Any) -> Any:
    """Turn the address of a float32 array into a pointer, which can be read as the array can."""
    return builder.inttoptr(address, ir.FloatType().as_pointer())


@_operation(_LANES, _ARRAY, types.intp)
def load(builder: Any, array: Any, start: Any) -> Any:
    """Read array[start : start + WIDTH], unchecked."""
    return builder.load(_address(builder, array, start), align=4)


@_operation(types.void, _ARRAY, types.intp, _LANES)
def store(builder: Any, array: Any, start: Any, lanes: Any) -> None:
    builder.store(lanes, _address(builder, array, start), align=4)


@_operation(_LANES, types.float32)
def spread(builder: Any, number: Any) -> Any:
    """Put one number in every lane."""
    return _spread(builder, number)


@_operation(_LANES, _ARRAY, types.intp)
def load_spread(builder: Any, array: Any, index: Any) -> Any:
    """Put one element of a flat array in every lane, unchecked."""
    return _spread(builder, builder.load(_address(builder, array, index, ir.FloatType())))


@_operation(_LANES, _LANES, _LANES, _LANES)
def multiply_add(builder: Any, left: Any, right: Any, onto: Any) -> Any:
    """Return left · right + onto, rounded once where the processor has that instruction."""
    return _call(builder, f"llvm.fmuladd.v{WIDTH}f32", _VECTOR, left, right, onto)


@_operation(types.float32, _LANES)
def total(builder: Any, lanes: Any) -> Any:
    half = WIDTH // 2
    while half:
        partners = [lane ^ half for lane in range(WIDTH)]
        lanes, half = builder.fadd(lanes, _shuffled(builder, lanes, lanes, partners)), half // 2
    return builder.extract_element(lanes, _INT(0))


@_operation(_LANES, _LANES)
def rectified(builder: Any, lanes: Any) -> Any:
    """Replace negative numbers with zero."""
    zero = ir.Constant(_VECTOR, None)
    return builder.select(builder.fcmp_ordered(">", lanes, zero), lanes, zero)


@_operation(_LANES, _LANES, _LANES, _LANES)
def clipped(builder: Any, lanes: Any, low: Any, high: Any) -> Any:
    for comparison, bound in (("<", low), (">", high)):
        lanes = builder.select(builder.fcmp_ordered(comparison, lanes, bound), bound, lanes)
    return lanes


@_operation(types.int64, _LANES)
def nonzero(builder: Any, lanes: Any) -> Any:
    """Set bit n if lane n is not zero."""
    is_set = builder.fcmp_unordered("!=", lanes, ir.Constant(_VECTOR, None))
    return builder.zext(builder.bitcast(is_set, ir.IntType(WIDTH)), _LONG)


def _slides(builder: Any, array: Any, start: Any, rows: Any, first: Any, stride: Any) -> list:
    """Return the lanes at each shift from −REACH to REACH, each with the address of its row."""
    starts = (builder.add(start, start.type(offset)) for offset in (-WIDTH, 0, WIDTH))
    near = [builder.load(_address(builder, array, index), align=4) for index in starts]
    slides = []
    for number, shift in enumerate(range(-REACH, REACH + 1)):
        order = [shift % WIDTH + lane for lane in range(WIDTH)]
        left, right = near[:2] if shift < 0 else near[1:]
        index = builder.add(first, builder.mul(stride, stride.type(number)))
        slides.append((_shuffled(builder, left, right, order), _address(builder, rows, index)))
    return slides


@_operation(_LANES, _ARRAY, types.intp, _ARRAY, types.intp, types.intp)
def sliding_sum(builder: Any, array: Any, start: Any, rows: Any, first: Any, stride: Any) -> Any:
    """Sum load(array, start − REACH + n) · load(rows, first + n·stride) for n up to 2·REACH.

    It reads WIDTH numbers before and after the lanes at `start`.
    """
    terms = [
        builder.fmul(lanes, builder.load(address, align=4))
        for lanes, address in _slides(builder, array, start, rows, first, stride)
    ]
    return reduce(builder.fadd, [reduce(builder.fadd, terms[n::_CHAINS]) for n in range(_CHAINS)])


@_operation(types.void, _ARRAY, types.intp, _ARRAY, types.intp, types.intp, _LANES)
def add_slides(
    builder: Any, array: Any, start: Any, rows: Any, first: Any, stride: Any, by: Any
) -> None:
    """Add load(array, start − REACH + n) · by to rows at first + n·stride, for the same n."""
    for lanes, address in _slides(builder, array, start, rows, first, stride):
        more = builder.fmul(lanes, by)
        builder.store(builder.fadd(builder.load(address, align=4), more), address, align=4)


@_operation(types.int64, _ARRAY, types.intp, types.int32)
def matches(builder: Any, array: Any, start: Any, number: Any) -> Any:
    """Set bit n if array[start + n] equals the number, for WINDOW int32 values, unchecked."""
    values = builder.load(_address(builder, array, start, ir.VectorType(_INT, WINDOW)), align=4)
    is_equal = builder.icmp_signed("==", values, _spread(builder, number, WINDOW))
    return builder.zext(builder.bitcast(is_equal, ir.IntType(WINDOW)), _LONG)


@_operation(types.int64, types.int64)
def lowest_bit(builder: Any, bits: Any) -> Any:
    """Return the place of the lowest set bit, or 64 if there is none."""
    return builder.cttz(bits, ir.IntType(1)(0))


@_operation(types.void, _ARRAY, types.intp)
def prefetch(builder: Any, array: Any, index: Any) -> None:
    """Start fetching an element of a flat array into the cache."""
    address = _address(builder, array, index, ir.IntType(8))
    _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, _INT(0), _INT(3), _INT(1))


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
