"""Searching one index. The steps that shards share are in `jlindex.search`."""

from jlindex.core.search.pipeline import answer, keyword_statistics, search, search_one_vector

__all__ = ["answer", "keyword_statistics", "search", "search_one_vector"]
