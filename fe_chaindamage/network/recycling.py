"""Memory for large results. Fresh pages from the system cost as much as the law that fills them."""

import math
import weakref
from collections import deque

import numpy as np

from fe_chaindamage._arrays import Array

_SMALLEST = 2**17  # numbers; below a megabyte the C library recycles by itself
_LARGEST = 2**25  # numbers; no more than 256 MB is kept idle


class Recycler:
    """Keeps the memory of the last array that it gave out and that nothing refers to any more."""

    def __init__(self) -> None:
        self._idle: deque[Array] = deque(maxlen=1)

    def empty(self, shape: tuple[int, ...]) -> Array:
        """Like `np.empty`."""
        size = math.prod(shape)
        if not _SMALLEST <= size <= _LARGEST:
            return np.empty(shape)
        try:
            storage = self._idle.pop()
        except IndexError:
            storage = np.empty(size)
        if storage.size != size:
            storage = np.empty(size)
        # NumPy ties a view to the last array in its chain of bases. The memoryview ends that chain at the
        # lease, which therefore lives as long as any view of it.
        lease = np.frombuffer(storage.data)
        weakref.finalize(lease, self._idle.append, storage)
        return lease.reshape(shape)


_RECYCLERS: dict[str, Recycler] = {}


def recycled(use: str, shape: tuple[int, ...]) -> Array:
    """Like `np.empty`, from the one recycler of this `use`."""
    if use not in _RECYCLERS:
        _RECYCLERS[use] = Recycler()
    return _RECYCLERS[use].empty(shape)
