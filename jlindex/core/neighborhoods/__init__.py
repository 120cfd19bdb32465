"""Searches of an index with its own rows: a graph, duplicates, outliers and wrong labels."""

from jlindex.core.neighborhoods.duplicates import find_duplicates
from jlindex.core.neighborhoods.graph import knn_graph
from jlindex.core.neighborhoods.labels import find_mislabeled
from jlindex.core.neighborhoods.outliers import find_outliers

__all__ = ["find_duplicates", "find_mislabeled", "find_outliers", "knn_graph"]
