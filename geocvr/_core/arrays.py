"""Names for the array types that the package passes around."""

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


def record_type(**fields: str) -> np.dtype[np.void]:
    """Return the dtype of a structured array with these fields."""
    return np.dtype(list(fields.items()), align=True)


def read_only(array: _Array) -> _Array:
    """Return a view of `array` that cannot be written to."""
    view = array.view()
    view.flags.writeable = False
    return view
