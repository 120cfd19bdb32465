"""FAISS indexes of projected rows, and their cache file."""

from typing import Any

import faiss

from jlindex.disk.packing import pack, unpack
from jlindex.engine.backends.base import Backend, Blocks, Shape
from jlindex.engine.backends.flat import Flat
from jlindex.engine.backends.graph import Graph
from jlindex.engine.backends.lists import InvertedLists
from jlindex.errors import DamagedError

__all__ = ["BACKENDS", "Backend", "Blocks", "Shape", "dump_backend", "load_backend"]

BACKENDS: dict[str, type[Backend]] = {kind.name: kind for kind in (Flat, InvertedLists, Graph)}
_CACHE_LAYOUT = 1


def dump_backend(backend: Backend) -> memoryview:
    header = {"backend": backend.name, "layout": _CACHE_LAYOUT, "faiss": faiss.__version__}
    return pack(header, {"index": faiss.serialize_index(backend.index), **backend.arrays()})


def load_backend(data: Any) -> Backend:
    header, arrays = unpack(data)
    if (header["layout"], header["faiss"]) != (_CACHE_LAYOUT, faiss.__version__):
        raise DamagedError(f"the FAISS file is from another version (FAISS {header['faiss']})")
    return BACKENDS[header["backend"]].restore(arrays.pop("index"), arrays)
