"""A navigable graph. A search enters at the nearest of some spread-out rows, and follows links."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import faiss
import numpy as np

from jlindex.engine import kernel
from jlindex.engine.backends import linking
from jlindex.engine.backends.base import Backend, require_table, require_within
from jlindex.engine.backends.lists import InvertedLists

_SAMPLE = 8192  # codes that set the scale of the bytes
_UNCLIPPED = 0.9999  # of their values
_LARGEST_BYTE = 127


@dataclass(frozen=True, eq=False)
class Graph(Backend):
    name = "hnsw"
    method = "graph"

    links: np.ndarray  # int32: `linking.DEGREE` labels for each label, padded with -1
    entries: np.ndarray  # int32 labels

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "links", kernel.aligned(self.links))

    @classmethod
    def of(cls, lists: InvertedLists, seed: int) -> "Graph":
        """The rows stay in the lists' order, so that neighbours lie close in memory."""
        points = _as_bytes(lists, lists.codes)
        linked = linking.link_in_bulk(points, _middles(lists), faiss_metric(lists), seed)
        return cls._relabelled(lists, lists.codes, lists.rows, linked)

    def extended(self, rows: np.ndarray, new_codes: np.ndarray) -> Self:
        all_codes = np.concatenate([self.codes, new_codes])
        points = _as_bytes(self, all_codes)
        old = linking.Linked(np.arange(len(self)), self.links, self.entries)
        new = np.arange(len(self), len(all_codes))
        linked = linking.link_more(old, points, new, faiss_metric(self))
        # New rows may form a group of their own, so they get their share of entries.
        added = np.arange(len(self), len(all_codes), len(self) // len(self.entries))
        added = added[linking.first_copies(points[linked.order])[added] == added]
        linked = linked._replace(entries=np.append(linked.entries, added))
        return self._relabelled(self, all_codes, np.append(self.rows, rows), linked)

    def check(self, row_count: int) -> None:
        super().check(row_count)
        require_table("links", self.links, np.int32, (len(self), linking.DEGREE))
        require_within("links", self.links, -1, len(self))
        require_table("entries", self.entries, np.int32, (len(self.entries),))
        require_within("entries", self.entries, 0, len(self))

    def kernel_options(self) -> dict[str, Any]:
        graph = {"links": self.links, "entries": self.entries, "centers": self._entry_codes}
        return super().kernel_options() | graph

    @cached_property
    def _entry_codes(self) -> np.ndarray:
        return kernel.aligned(self.codes[self.entries])

    @classmethod
    def _relabelled(
        cls, like: Backend, codes: np.ndarray, rows: np.ndarray, linked: linking.Linked
    ) -> Self:
        return cls(
            dim=like.dim,
            inner_product=like.inner_product,
            row_length=like.row_length,
            codes=codes[linked.order],
            rows=rows[linked.order].astype(np.int32),
            links=linked.links,
            entries=linked.entries.astype(np.int32),
        )


def faiss_metric(backend: Backend) -> int:
    return faiss.METRIC_INNER_PRODUCT if backend.inner_product else faiss.METRIC_L2


def _as_bytes(backend: Backend, codes: np.ndarray) -> np.ndarray:
    """The projections as signed bytes on one scale, which FAISS compares in integer arithmetic."""
    sizes = np.abs(backend.decode(codes[:: len(codes) // _SAMPLE + 1]))
    # Under inner product the longest rows are the answers, so none may be clipped.
    reach = float(np.quantile(sizes, 1 if backend.inner_product else _UNCLIPPED))
    factor = min(_LARGEST_BYTE / (reach or sizes.max() or 1), 1e30)
    return backend.decode_as(codes, np.int8, factor, _LARGEST_BYTE)


def _middles(lists: InvertedLists) -> np.ndarray:
    """The label that is nearest to the center of each list that has any."""
    middles = []
    starts = lists.list_starts
    for center, start, stop in zip(lists.decode(lists.centers), starts, starts[1:], strict=False):
        if start < stop:
            gaps = lists.decode(lists.codes[start:stop]) - center
            middles.append(start + np.argmin(np.einsum("ij,ij->i", gaps, gaps)))
    return np.array(middles)
