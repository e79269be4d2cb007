"""Named tuples that kernels pass by reference.

Numba hands a tuple of arrays to a function as hundreds of separate arguments. That slows the call,
and slows the compiler far more. A class that is marked here travels as one pointer instead, and a
kernel reads each field when it needs it. The code is the same either way.
"""

from typing import Any, TypeVar

import numba
from numba.core import cgutils, imputils, types
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, models, register_model, typeof_impl, unbox

_Class = TypeVar("_Class", bound=type)


def by_reference(cls: _Class) -> _Class:
    """Mark a NamedTuple that Python makes, and that kernels use only by its fields' names."""

    @typeof_impl.register(cls)
    def type_of(value: Any, context: Any) -> _Reference:
        return _Reference(types.NamedTuple(tuple(map(numba.typeof, value)), cls))

    return cls


class _Reference(types.Type):
    def __init__(self, fields: types.NamedTuple) -> None:
        self.fields = fields
        super().__init__(f"&{fields.name}")


@register_model(_Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.fields).get_value_type().as_pointer())


@unbox(_Reference)  # type: ignore[untyped-decorator]
def _from_python(kind: _Reference, value: Any, context: Any) -> NativeValue:
    fields = context.unbox(kind.fields, value)
    pointer = cgutils.alloca_once(context.builder, fields.value.type)
    context.builder.store(fields.value, pointer)
    return NativeValue(pointer, fields.is_error, fields.cleanup)


@infer_getattr
class _FieldType(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:  # type: ignore[override]
        return dict(zip(kind.fields.fields, kind.fields.types, strict=True)).get(name)


@imputils.lower_getattr_generic(_Reference)  # type: ignore[untyped-decorator]
def _read_field(context: Any, builder: Any, kind: _Reference, pointer: Any, name: str) -> Any:
    index = kind.fields.fields.index(name)
    value = builder.load(cgutils.gep_inbounds(builder, pointer, 0, index))
    return imputils.impl_ret_borrowed(context, builder, kind.fields[index], value)
