"""Arrays with a line for each row, laid out for the kernel: in memory, or mapped from files."""

import math
import mmap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np
from numpy.typing import DTypeLike

from jlindex.runtime.blocks import blocks

_CACHE_LINE = 64
_HUGE_PAGE = 1 << 21
_LEAST_SPILLED_BYTES = 1 << 27

_map_scratch: ContextVar[Callable[[int], mmap.mmap] | None] = ContextVar("scratch", default=None)


@contextmanager
def spilling(map_scratch: Callable[[int], mmap.mmap]) -> Iterator[None]:
    """Make this thread's large tables in writable maps of files, given their sizes in bytes."""
    token = _map_scratch.set(map_scratch)
    try:
        yield
    finally:
        _map_scratch.reset(token)


def empty(shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    """An array that starts on a cache line or, if it is large, on a huge page.

    A load across two cache lines costs double, and numpy asks for huge pages for large arrays.
    """
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size >= _LEAST_SPILLED_BYTES and (map_scratch := _map_scratch.get()):
        return np.frombuffer(map_scratch(size), dtype).reshape(shape)
    room = np.empty(size + 2 * _boundary(size), np.uint8)
    shift = -room.ctypes.data % _boundary(size)
    return room[shift : shift + size].view(dtype).reshape(shape)


def full(shape: tuple[int, ...], value: int, dtype: DTypeLike) -> np.ndarray:
    table = empty(shape, dtype)
    table.fill(value)
    return table


def copy(array: np.ndarray) -> np.ndarray:
    table = empty(array.shape, array.dtype)
    table[...] = array
    return table


def joined(table: np.ndarray, more: np.ndarray) -> np.ndarray:
    """The lines of both."""
    shape = (len(table) + len(more), table.shape[1])
    return np.concatenate([table, more], out=empty(shape, table.dtype))


def taken(table: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The lines at these places."""
    out = empty((len(places), table.shape[1]), table.dtype)
    for part in blocks(*out.shape):
        out[part] = table.take(places[part], axis=0)
    return out


def inserted(table: np.ndarray, places: np.ndarray, more: np.ndarray) -> np.ndarray:
    """As `np.insert` of lines at rising places."""
    out = empty((len(table) + len(more), table.shape[1]), table.dtype)
    out[places + np.arange(len(more))] = more
    for part in blocks(*table.shape):
        old = np.arange(part.start, part.stop)
        out[old + np.searchsorted(places, old, "right")] = table[part]
    return out


def is_aligned(array: np.ndarray) -> bool:
    """Whether it lies as `empty` would lay it. In a mapped file, any cache line will do."""
    room = array.base
    if type(room) is np.ndarray and room.flags.owndata:
        return array.flags.c_contiguous and array.ctypes.data % _boundary(array.nbytes) == 0
    while isinstance(room, np.ndarray | memoryview):
        room = room.base if isinstance(room, np.ndarray) else room.obj
    is_mapped = isinstance(room, mmap.mmap) and array.flags.c_contiguous
    return is_mapped and array.ctypes.data % _CACHE_LINE == 0


def aligned(array: np.ndarray) -> np.ndarray:
    return array if is_aligned(array) else copy(array)


def _boundary(size: int) -> int:
    return _HUGE_PAGE if size >= _HUGE_PAGE else _CACHE_LINE
