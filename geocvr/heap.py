"""A binary min-heap on preallocated arrays, for kernels. The caller keeps the size."""

import numpy as np

from geocvr.arrays import Records
from geocvr.jit import kernel

_ENTRY = np.dtype([("key", "f8"), ("item", "i8")], align=True)


def new_heap(capacity: int) -> Records:
    """Return room for `capacity` entries. The least is ``heap[0]``."""
    return np.zeros(capacity + 1, _ENTRY)


@kernel
def push(heap: Records, size: int, key: float, item: int) -> int:
    """Add an entry and return the new size."""
    slot = size
    while slot > 0:
        parent = (slot - 1) >> 1
        if heap[parent].key <= key:
            break
        heap[slot].key, heap[slot].item = heap[parent].key, heap[parent].item
        slot = parent
    heap[slot].key, heap[slot].item = key, item
    return size + 1


@kernel
def pop(heap: Records, size: int) -> int:
    """Remove the least entry and return the new size."""
    size -= 1
    key, item = heap[size].key, heap[size].item
    slot, child = 0, 1
    while child < size:
        # heap[size] still holds `key`, so reading one past the end is harmless and saves a branch.
        child += heap[child + 1].key < heap[child].key
        if key <= heap[child].key:
            break
        heap[slot].key, heap[slot].item = heap[child].key, heap[child].item
        slot, child = child, 2 * child + 1
    heap[slot].key, heap[slot].item = key, item
    return size
