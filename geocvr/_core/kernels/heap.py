"""A binary min-heap on preallocated arrays, for kernels. The caller keeps the size."""

import numpy as np

from geocvr._core.arrays import Records, record_type
from geocvr._core.kernels.jit import small_kernel, unsigned

_ENTRY = record_type(key="f8", item="i8")


def new_heap(capacity: int) -> Records:
    """Return room for `capacity` entries. The least is ``heap[0]``."""
    return np.zeros(capacity + 1, _ENTRY)


@small_kernel
def push(heap: Records, size: int, key: float, item: int) -> int:
    """Add an entry and return the new size."""
    slot = size
    while slot > 0:
        parent = (slot - 1) >> 1
        if heap[unsigned(parent)].key <= key:
            break
        heap[unsigned(slot)] = heap[unsigned(parent)]
        slot = parent
    heap[unsigned(slot)].key, heap[unsigned(slot)].item = key, item
    return size + 1


@small_kernel
def pop(heap: Records, size: int) -> int:
    """Remove the least entry and return the new size."""
    size -= 1
    key, item = heap[unsigned(size)].key, heap[unsigned(size)].item
    slot, child = 0, 1
    while child < size:
        # heap[size] still holds `key`, so reading one past the end is harmless and saves a branch.
        child += heap[unsigned(child + 1)].key < heap[unsigned(child)].key
        if key <= heap[unsigned(child)].key:
            break
        heap[unsigned(slot)] = heap[unsigned(child)]
        slot, child = child, 2 * child + 1
    heap[unsigned(slot)].key, heap[unsigned(slot)].item = key, item
    return size
