"""The one way that a search takes: request -> encode -> retrieve -> arrange -> hits."""

from jlindex.core.search.modes import aimed
from jlindex.core.search.pipeline import neighbors, search, search_one_vector

__all__ = ["aimed", "neighbors", "search", "search_one_vector"]
