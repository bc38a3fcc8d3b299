"""A `range` for the loops of a step. Numba's own allows for any stride, which costs more than a short loop's work."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl, lower_builtin
from numba.extending import models, register_model, type_callable


class _Count(types.SimpleIteratorType):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("Count", types.int64)


_COUNT = _Count()
_MEMBERS = [("next", types.EphemeralPointer(types.int64)), ("end", types.int64)]
register_model(_Count)(lambda manager, kind: models.StructModel(manager, kind, _MEMBERS))


def upto(*ends: int) -> range:
    """Takes an end, or a start and an end."""
    return range(*ends)


@type_callable(upto)  # type: ignore[untyped-decorator]
def _typing(_: Any) -> Any:
    return lambda first, end=None: _COUNT


@lower_builtin(upto, types.VarArg(types.Integer))  # type: ignore[untyped-decorator]
def _begin(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    ends = [context.cast(builder, *pair, types.int64) for pair in zip(values, signature.args, strict=True)]
    count = cgutils.create_struct_proxy(_COUNT)(context, builder)
    count.next, count.end = cgutils.alloca_once_value(builder, ends[0] if ends[1:] else ends[0].type(0)), ends[-1]
    return count._getvalue()


@lower_builtin("iternext", _Count)  # type: ignore[untyped-decorator]
@iternext_impl(RefType.UNTRACKED)  # type: ignore[untyped-decorator]
def _next(context: Any, builder: Any, _: Any, values: Any, result: Any) -> None:
    count = cgutils.create_struct_proxy(_COUNT)(context, builder, value=values[0])
    value = builder.load(count.next)
    result.set_valid(builder.icmp_signed("<", value, count.end))
    result.yield_(value)
    builder.store(builder.add(value, value.type(1), flags=["nsw"]), count.next)
