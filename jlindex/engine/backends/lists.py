"""Inverted lists: the rows in k-means clusters, of which a search probes the nearest."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, Self

import faiss
import numpy as np

from jlindex.engine import codes, tables
from jlindex.engine.backends.base import Backend, require_table
from jlindex.engine.backends.flat import Flat
from jlindex.runtime.blocks import blocks

_LISTS_PER_ROOT = 2  # times the square root of the number of rows
# Assigning rows to lists takes time, so their number rests here until the root alone is larger.
_USUAL_MOST_LISTS = 1024
_LEAST_LIST_ROWS = 16
_SAMPLE_PER_LIST = 24
_ITERATIONS = 4  # of k-means; more made no search faster


@dataclass(frozen=True, eq=False)
class InvertedLists(Backend):
    """The codes of one list lie side by side."""

    name = "ivf"
    method = "lists"

    centers: np.ndarray  # codes
    list_starts: np.ndarray  # int32: the first label of each list, and then the number of labels

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "centers", tables.aligned(self.centers))

    @classmethod
    def of(cls, flat: Flat, seed: int) -> "InvertedLists":
        centers = codes.encode(_cluster_centers(flat, seed), inner_product=flat.inner_product)
        assignments = _nearest_centers(flat, centers, flat.codes)
        order = np.argsort(assignments, kind="stable")
        in_order: dict[str, Any] = {
            "codes": tables.taken(flat.codes, order),
            "rows": flat.rows[order],
        }
        starts = _list_starts(assignments, len(centers))
        return cls(**flat.fields() | in_order, centers=centers, list_starts=starts)

    def extended(self, rows: np.ndarray, new_codes: np.ndarray) -> Self:
        assignments = _nearest_centers(self, self.centers, new_codes)
        order = np.argsort(assignments, kind="stable")
        places = self.list_starts[assignments[order] + 1]
        return dataclasses.replace(
            self,
            codes=tables.inserted(self.codes, places, new_codes[order]),
            rows=np.insert(self.rows, places, rows[order]),
            list_starts=self.list_starts + _list_starts(assignments, len(self.centers)),
        )

    def check(self, row_count: int) -> None:
        super().check(row_count)
        require_lists(self, self.centers, self.list_starts)
        if self.list_starts[-1] != len(self):
            raise ValueError("the lists do not cover the codes")

    def kernel_options(self) -> dict[str, Any]:
        return super().kernel_options() | {"centers": self.centers, "list_starts": self.list_starts}


def require_lists(backend: Backend, centers: np.ndarray, starts: np.ndarray) -> None:
    require_table("centers", centers, np.uint8, (len(starts) - 1, backend.codes.shape[1]))
    require_table("list_starts", starts, np.int32, (len(starts),))
    if starts[0] != 0 or starts[-1] > len(backend) or np.any(starts[1:] < starts[:-1]):
        raise ValueError("the lists are out of order")


def _cluster_centers(flat: Flat, seed: int) -> np.ndarray:
    root = math.sqrt(len(flat))
    count = round(max(root, min(_LISTS_PER_ROOT * root, _USUAL_MOST_LISTS)))
    count = max(1, min(count, len(flat) // _LEAST_LIST_ROWS))
    size = min(len(flat), _SAMPLE_PER_LIST * count)
    labels = np.random.default_rng(seed).choice(len(flat), size, replace=False)
    options = faiss.ClusteringParameters()
    options.niter = _ITERATIONS
    options.seed = seed % (1 << 31)
    options.min_points_per_centroid = 1  # or FAISS prints a warning
    options.spherical = flat.inner_product
    index = _flat_index(flat)
    faiss.Clustering(flat.dim, count, options).train(flat.scaled(flat.codes[labels]), index)
    return index.reconstruct_n(0, count) * np.float32(flat.row_length)


def _nearest_centers(backend: Backend, centers: np.ndarray, some_codes: np.ndarray) -> np.ndarray:
    index = _flat_index(backend)
    index.add(backend.scaled(centers))
    assignments = np.empty(len(some_codes), np.int32)
    for part in blocks(len(some_codes), backend.dim):
        assignments[part] = index.assign(backend.scaled(some_codes[part]), 1).ravel()
    return np.maximum(assignments, 0)


def _flat_index(backend: Backend) -> Any:
    return (faiss.IndexFlatIP if backend.inner_product else faiss.IndexFlatL2)(backend.dim)


def _list_starts(assignments: np.ndarray, count: int) -> np.ndarray:
    return np.append(0, np.cumsum(np.bincount(assignments, minlength=count))).astype(np.int32)
