"""The one way that a search takes: request -> encode -> retrieve -> hits."""

from jlindex.core.search.pipeline import neighbors, search, search_one_vector
from jlindex.core.search.request import Request

__all__ = ["Request", "neighbors", "search", "search_one_vector"]
