"""Names for the array types that the package passes around."""

import os
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.signedinteger[Any]]
Bools = NDArray[np.bool_]
Ids = NDArray[Any]
"""Node ids as the user knows them: integers, or text."""
Records = Any
"""A structured array. Numba gives its rows attribute access, which NumPy's types do not know."""

_Array = TypeVar("_Array", bound=NDArray[Any])


class _PlainRecord(np.record):  # type: ignore[misc]
    """A record whose fields are attributes, as they are in compiled kernels."""

    def __getattribute__(self, name: str) -> Any:
        if name != "dtype" and name in (self.dtype.names or ()):
            return self[name]
        return super().__getattribute__(name)


def record_type(**fields: str) -> np.dtype[np.void]:
    """Return the dtype of a structured array with these fields."""
    dtype = np.dtype(list(fields.items()), align=True)
    plain = os.environ.get("NUMBA_DISABLE_JIT", "0") != "0"
    return np.dtype((_PlainRecord, dtype)) if plain else dtype


def read_only(array: _Array) -> _Array:
    """Return a view of `array` that cannot be written to."""
    view = array.view()
    view.flags.writeable = False
    return view
