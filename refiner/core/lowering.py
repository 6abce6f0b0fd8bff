"""Short cuts through Numba for arithmetic and array indexing, which are most of a kernel.

They change no result. Numba would search all its rules again for each operator, and would copy an
array's whole description to the stack for each element, which LLVM then has to undo.
"""

import operator
from functools import cache
from typing import Any

from numba import types
from numba.core import cgutils, lowering
from numba.core.compiler_machinery import register_pass
from numba.core.typed_passes import NativeLowering


class CachedTyping:
    """A typing context that remembers the types of operators on plain numbers and arrays."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        is_operator = getattr(function, "__module__", None) == operator.add.__module__
        if is_operator and not keywords and all(map(_is_plain, arguments)):
            return _signature(self._context, function, tuple(arguments))
        return self._context.resolve_function_type(function, arguments, keywords)


def _is_plain(kind: Any) -> bool:
    return isinstance(kind, types.Number | types.Boolean | types.Array | types.BaseTuple)


@cache
def _signature(context: Any, function: Any, arguments: tuple) -> Any:
    return context.resolve_function_type(function, arguments, {})


_OPERATIONS: dict[tuple, Any] = {}


class _Lower(lowering.Lower):
    def lower_binop(self, resty: Any, expr: Any, op: Any) -> Any:
        signature, context = self.fndesc.calltypes[expr], self.context
        is_on_numbers = all(isinstance(own, types.Number | types.Boolean) for own in signature.args)
        if not is_on_numbers or op in (operator.pow, operator.ipow):  # A constant power is special.
            return super().lower_binop(resty, expr, op)
        if (op, signature) not in _OPERATIONS:
            function = context.typing_context.resolve_value_type(op)
            exact = function.get_call_type(context.typing_context, signature.args, {})
            _OPERATIONS[op, signature] = context.get_function(function, exact)
        operands = list(map(self._cast_var, (expr.lhs, expr.rhs), signature.args))
        result = _OPERATIONS[op, signature](self.builder, operands)
        return context.cast(self.builder, result, signature.return_type, resty)

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        if (address := self._address(value, index)) is None:
            return super().lower_getitem(resty, expr, value, index, signature)
        dtype = self.typeof(value.name).dtype
        element = self.context.unpack_value(self.builder, dtype, address)
        return self.context.cast(self.builder, element, dtype, resty)

    def lower_setitem(self, target_var: Any, index_var: Any, value_var: Any, signature: Any) -> Any:
        if (address := self._address(target_var, index_var)) is None:
            return super().lower_setitem(target_var, index_var, value_var, signature)
        dtype = self.typeof(target_var.name).dtype
        element = self._cast_var(value_var, dtype)
        return self.context.pack_value(self.builder, dtype, element, address)

    def _address(self, array: Any, index: Any) -> Any:
        """Return where one number of a plain array is, or None for any other kind of indexing."""
        context, builder = self.context, self.builder
        kind, index_kind = self.typeof(array.name), self.typeof(index.name)
        is_tuple = isinstance(index_kind, types.BaseTuple)
        kinds = list(index_kind) if is_tuple else [index_kind]
        if (
            context.enable_boundscheck
            or type(kind) is not types.Array
            or (kind.layout, kind.ndim, kind.aligned) != ("C", len(kinds), True)
            or not isinstance(kind.dtype, types.Number)
            or not all(isinstance(own, types.Integer) for own in kinds)
        ):
            return None
        model, parts = context.data_model_manager[kind], self.loadvar(array.name)
        shape, given = model.get(builder, parts, "shape"), self.loadvar(index.name)
        offset = zero = cgutils.intp_t(0)
        for axis, own in enumerate(kinds):
            place = builder.extract_value(given, axis) if is_tuple else given
            place = context.cast(builder, place, own, types.intp)
            size = builder.extract_value(shape, axis)
            if own.signed:  # A negative index counts from the end.
                is_negative = builder.icmp_signed("<", place, zero)
                place = builder.select(is_negative, builder.add(place, size), place)
            offset = builder.add(builder.mul(offset, size), place) if axis else place
        return builder.gep(model.get(builder, parts, "data"), [offset])


@register_pass(mutates_CFG=True, analysis_only=False)
class KernelLowering(NativeLowering):
    _name = "refiner_lowering"
    lowering_class = _Lower
