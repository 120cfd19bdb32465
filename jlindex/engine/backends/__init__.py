"""Indexes of projected rows, which FAISS clusters and links, and their cache file."""

import numpy as np

from jlindex.disk.packing import pack_aligned, unpack_in_place
from jlindex.engine import kernel, tables
from jlindex.engine.backends.base import Backend
from jlindex.engine.backends.flat import Flat
from jlindex.engine.backends.graph import Graph
from jlindex.engine.backends.lists import InvertedLists

__all__ = ["Backend", "Flat", "Graph", "InvertedLists", "dump_backend", "load_backend"]

_KINDS: dict[str, type[Backend]] = {kind.name: kind for kind in (Flat, InvertedLists, Graph)}
_CACHE_LAYOUT = 2
_LARGE_TABLES = ("codes", "links", "label_of_row")


def dump_backend(backend: Backend, *, least_unread_bytes: int) -> list[memoryview]:
    """Plain arrays, so that the file outlasts a change of FAISS.

    A file that will not be read through has the lookups too, which would take that to work out.
    """
    fields = backend.fields()
    arrays = {name: value for name, value in fields.items() if isinstance(value, np.ndarray)}
    numbers = {name: value for name, value in fields.items() if name not in arrays}
    header = {"backend": backend.name, "layout": _CACHE_LAYOUT, "numbers": numbers}
    if sum(array.nbytes for array in arrays.values()) >= least_unread_bytes:
        arrays |= {name: getattr(backend, name) for name in backend.lookups}
    return pack_aligned(header, arrays)


def load_backend(data: memoryview, row_count: int, *, in_place: bool, unread: bool) -> Backend:
    """Raises LookupError, TypeError or ValueError unless this release wrote it, for these rows.

    `in_place`, the arrays are views of `data`. If they are to stay `unread` too, the large ones
    are not checked: the kernel checks each label as it uses it.
    """
    unread = unread and kernel.chosen() != kernel.FAISS
    header, arrays = unpack_in_place(data, _LARGE_TABLES if unread else ())
    if header["layout"] != _CACHE_LAYOUT:
        raise ValueError(header["layout"])
    if not all(in_place and tables.is_aligned(array) for array in arrays.values()):
        arrays = {name: tables.copy(array) for name, array in arrays.items()}
    kind = _KINDS[header["backend"]]
    lookups = {name: arrays.pop(name) for name in kind.lookups if name in arrays}
    backend = kind(**header["numbers"] | arrays)
    vars(backend).update(lookups)
    backend.check(row_count)
    if isinstance(backend, Graph) and not unread:
        backend.check_links()
    return backend
