"""Indexes of projected rows, which FAISS clusters and links, and their cache file."""

from typing import Any

import numpy as np

from jlindex.disk.packing import pack, unpack
from jlindex.engine.backends.base import Backend
from jlindex.engine.backends.flat import Flat
from jlindex.engine.backends.graph import Graph
from jlindex.engine.backends.lists import InvertedLists

__all__ = ["Backend", "Flat", "Graph", "InvertedLists", "dump_backend", "load_backend"]

_KINDS: dict[str, type[Backend]] = {kind.name: kind for kind in (Flat, InvertedLists, Graph)}
_CACHE_LAYOUT = 2


def dump_backend(backend: Backend) -> memoryview:
    """Plain arrays, so that the file outlasts a change of FAISS."""
    fields = backend.fields()
    arrays = {name: value for name, value in fields.items() if isinstance(value, np.ndarray)}
    numbers = {name: value for name, value in fields.items() if name not in arrays}
    return pack({"backend": backend.name, "layout": _CACHE_LAYOUT, "numbers": numbers}, arrays)


def load_backend(data: Any, row_count: int) -> Backend:
    """Raises LookupError, TypeError or ValueError unless this release wrote it, for these rows."""
    header, arrays = unpack(data)
    if header["layout"] != _CACHE_LAYOUT:
        raise ValueError(header["layout"])
    backend = _KINDS[header["backend"]](**header["numbers"] | arrays)
    backend.check(row_count)
    return backend
