"""Records and tables that Python and compiled code share, and read with the same syntax.

Python sees ctypes structures. Compiled code sees bare pointers, which have no reference counts: Numba's arrays would
cost more than a step does, each time that they are passed to a function.
"""

import ctypes
import operator
from collections.abc import Callable
from typing import Annotated, Any, Protocol, TypeAlias, TypeVar, get_args, get_origin

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_builtin, lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr, infer_global
from numba.extending import intrinsic, models, register_model

from saserver.native.linking import inlined as inlined
from saserver.native.linking import kernel as kernel

T = TypeVar("T")
S = TypeVar("S", bound=type[ctypes.Structure])
Small: TypeAlias = Annotated[int, "32 bits"]  # More of the tables then stay in the processor's fastest cache.

OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_WORD, _HALF = ir.IntType(64), ir.IntType(32)
_RECORDS: dict[str, Any] = {}  # by name
_CONSTANT: set[str] = set()


class Table(Protocol[T]):
    """As an annotation: the address of several records or numbers."""

    def __getitem__(self, row: int, /) -> T: ...

    def __setitem__(self, row: int, value: T, /) -> None: ...


def record(cls: S) -> S:
    """Gives a structure its annotated fields. Each is a number, or the address of a record or a table."""
    assert cls.__name__ not in _RECORDS, "Compiled code tells records apart by their names."
    _RECORDS[cls.__name__] = cls
    cls._fields_ = [(name, _field_type(kind)) for name, kind in cls.__annotations__.items()]
    return cls


def constant_record(cls: S) -> S:
    """A record that does not change while a kernel runs, so LLVM may keep what it has read of it."""
    _CONSTANT.add(cls.__name__)
    return record(cls)


def c_type(kind: Any) -> Any:
    return {int: ctypes.c_int64, Small: ctypes.c_int32, float: ctypes.c_double}.get(kind, kind)


def _field_type(kind: Any) -> Any:
    return c_type(kind) if kind in (int, Small, float) else ctypes.POINTER(c_type(item_of(kind)))


def item_of(kind: Any) -> Any:
    return get_args(kind)[0] if get_origin(kind) is Table else kind


class _RecordType(types.Type):  # type: ignore[misc]
    def field(self, name: str) -> Any:
        fields = _RECORDS[self.name].__annotations__
        return _numba_type(fields[name]) if name in fields else None


class _TableType(types.Type):  # type: ignore[misc]
    def __init__(self, item: Any) -> None:
        self.item = item
        super().__init__(f"Table[{item}]")


def _numba_type(kind: Any) -> Any:
    if get_origin(kind) is Table:
        return _TableType(_numba_type(item_of(kind)))
    return {int: types.int64, Small: types.int64, float: types.float64}.get(kind) or _RecordType(kind.__name__)


for _pointer in (_RecordType, _TableType):
    register_model(_pointer)(lambda manager, kind: models.PrimitiveModel(manager, kind, _WORD.as_pointer()))


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _RecordType

    def generic_resolve(self, owner: _RecordType, name: str) -> Any:
        return owner.field(name)


class _Items(AbstractTemplate):  # type: ignore[misc]
    def generic(self, arguments: Any, _: Any) -> Any:
        table, _, *value = arguments
        if not isinstance(table, _TableType):
            return None
        return types.none(table, types.int64, table.item) if value else table.item(table, types.int64)


for _access in (operator.getitem, operator.setitem):
    infer_global(_access)(_Items)


def _word(context: Any, builder: Any, base: Any, offset: Any, kind: Any) -> Any:
    return builder.bitcast(builder.gep(base, [offset], inbounds=True), context.get_value_type(kind).as_pointer())


def _at(builder: Any, base: Any, offset: Any, kind: Any) -> Any:
    """A pointer to the LLVM type `kind`, so many bytes on."""
    address = builder.gep(builder.bitcast(base, cgutils.voidptr_t), [offset], inbounds=True)
    return builder.bitcast(address, kind.as_pointer())


def _field(context: Any, builder: Any, owner: _RecordType, base: Any, name: str) -> Any:
    field = getattr(_RECORDS[owner.name], name)
    return _at(
        builder, base, _WORD(field.offset), _HALF if field.size == 4 else context.get_value_type(owner.field(name))
    )


def _row(builder: Any, base: Any, index: Any, item: _RecordType) -> Any:
    return _at(builder, base, builder.mul(index, _WORD(ctypes.sizeof(_RECORDS[item.name]))), _WORD)


def _get_field(context: Any, builder: Any, owner: _RecordType, base: Any, name: str) -> Any:
    builder.function.attributes.add("optsize")  # loops over records are too short to gain from unrolling
    value = builder.load(_field(context, builder, owner, base, name))
    if owner.name in _CONSTANT:
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return builder.sext(value, _WORD) if value.type == _HALF else value


def _set_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    owner, given = signature.args
    value = context.cast(builder, arguments[1], given, owner.field(name))
    field = _field(context, builder, owner, arguments[0], name)
    builder.store(builder.trunc(value, _HALF) if field.type.pointee == _HALF else value, field)


def _get_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (base, index), item = arguments, signature.return_type
    if isinstance(item, _RecordType):
        return _row(builder, base, index, item)
    return builder.load(_word(context, builder, base, index, item))


def _set_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (base, index, value), item = arguments, signature.args[2]
    if isinstance(item, _RecordType):
        cgutils.raw_memcpy(
            builder, _row(builder, base, index, item), value, _WORD(ctypes.sizeof(_RECORDS[item.name])), 1
        )
        return context.get_dummy_value()
    builder.store(value, _word(context, builder, base, index, item))
    return context.get_dummy_value()


lower_getattr_generic(_RecordType)(_get_field)
lower_setattr_generic(_RecordType)(_set_field)
lower_builtin(operator.getitem, _TableType, types.int64)(_get_item)
lower_builtin(operator.setitem, _TableType, types.int64, types.Any)(_set_item)


def _instruction(signature: Any, emit: Callable[..., Any]) -> Any:
    """A function for compiled code alone. `emit` gets Numba's context, the builder and the arguments."""

    def typed(_: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            return emit(context, builder, *cgutils.unpack_tuple(builder, values[0]))

        return signature.return_type(types.Tuple(signature.args)), generate

    return intrinsic(typed)


def finder(cls: type[T]) -> Callable[[tuple[int]], T]:
    """A function that gives the record at an address."""
    signature = _numba_type(cls)(types.int64)
    return _instruction(signature, lambda _, builder, address: builder.inttoptr(address, _WORD.as_pointer()))


def _copy(context: Any, builder: Any, target: Any, source: Any, words: Any) -> Any:
    target, source = (builder.inttoptr(address, cgutils.voidptr_t) for address in (target, source))
    cgutils.raw_memcpy(builder, target, source, words, 8)
    return context.get_dummy_value()


def _call(context: Any, builder: Any, function: Any, *numbers: Any) -> Any:
    python = context.get_python_api(builder)
    lock = python.gil_ensure()
    arguments = [python.long_from_longlong(number) for number in numbers]
    result = python.call_function_objargs(builder.inttoptr(function, python.pyobj), arguments)
    for argument in arguments:
        python.decref(argument)
    with cgutils.if_unlikely(builder, cgutils.is_null(builder, result)):
        python.gil_release(lock)
        context.call_conv.return_exc(builder)
    answer = python.long_as_longlong(result)
    python.decref(result)
    python.gil_release(lock)
    return answer


_INT = types.int64
# Each of these takes its arguments as one tuple.
as_double = _instruction(types.float64(_INT), lambda _, builder, bits: builder.bitcast(bits, ir.DoubleType()))
as_bits = _instruction(_INT(types.float64), lambda _, builder, number: builder.bitcast(number, _WORD))
trailing_zeros = _instruction(_INT(_INT), lambda _, builder, bits: builder.cttz(bits, cgutils.true_bit))
copy_words = _instruction(types.none(_INT, _INT, _INT), _copy)  # to an address, from an address, so many
call_python = _instruction(_INT(_INT, _INT, _INT), _call)  # by the function's id; its exception ends all kernels
