"""A navigable graph. A search enters at the nearest of some spread-out rows, and follows links."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import faiss
import numpy as np

from jlindex.checks.vectors import squared_norms
from jlindex.engine import tables
from jlindex.engine.backends import linking, partitions, refining
from jlindex.engine.backends.base import Backend, require_table, require_within
from jlindex.engine.backends.links import DEGREE
from jlindex.engine.backends.lists import InvertedLists, require_lists
from jlindex.engine.codes import CACHED_VALUES
from jlindex.engine.outliers import typical
from jlindex.progress import ProgressCallback
from jlindex.runtime.blocks import blocks
from jlindex.transforms import make_transform

_SAMPLE = 8192  # codes that set the scale of the bytes
_MEDOID_CANDIDATES = 1 << 14  # of a list's first rows
_UNCLIPPED = 0.9999  # of their values
_LARGEST_BYTE = 127
# Linking takes time in proportion to the dim, and the main directions give as good a graph.
_MAX_LINKED_DIM = 192
_LEAST_HELD = 0.75  # of the variance, or else all directions are used


@dataclass(frozen=True, eq=False)
class Graph(Backend):
    name = "hnsw"
    method = "graph"
    lookups = (*Backend.lookups, "entry_codes")

    links: np.ndarray  # int32: `DEGREE` labels for each label, padded with -1
    entries: np.ndarray  # int32 labels
    # The lists that the graph was made from, which a search probes if its filter is far away.
    # They hold the first labels. Rows that were linked later are in no list.
    centers: np.ndarray
    list_starts: np.ndarray

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "links", tables.aligned(self.links))
        object.__setattr__(self, "centers", tables.aligned(self.centers))

    @classmethod
    def of(
        cls,
        lists: InvertedLists,
        seed: int,
        *,
        rough: bool,
        progress: ProgressCallback | None = None,
    ) -> "Graph":
        """The rows stay in the lists' order, so that neighbours lie close in memory.

        A `rough` graph is quicker to make, and meant to be refined.
        """
        basis = _linking_basis(lists, seed)
        if len(lists) > partitions.MOST_AT_ONCE:
            links, entries = partitions.link(
                lists,
                lambda labels: _as_bytes(lists, lists.codes[labels], basis),
                _medoids(lists),
                faiss_metric(lists),
                seed,
                rough=rough,
                progress=progress,
            )
            return cls(**lists.fields(), links=links, entries=entries.astype(np.int32))
        points = _as_bytes(lists, lists.codes, basis)
        linked = linking.link_in_bulk(
            points, _medoids(lists), faiss_metric(lists), seed, rough=rough
        )
        return cls._relabelled(lists, lists.codes, lists.rows, linked)

    def refined(self, progress: ProgressCallback | None) -> Self:
        """A copy with better links. It needs `refining.can_refine`."""
        links = refining.refined_links(self.kernel_options(), progress)
        return dataclasses.replace(self, links=links)

    def extended(self, rows: np.ndarray, new_codes: np.ndarray) -> Self:
        codes = tables.joined(self.codes, new_codes)
        all_rows = np.append(self.rows, rows).astype(np.int32)
        can_refine = refining.can_refine(self.inner_product)
        if can_refine or len(codes) > partitions.MOST_AT_ONCE:
            links = tables.joined(self.links, np.full((len(rows), DEGREE), -1))
            grown = dataclasses.replace(self, codes=codes, rows=all_rows, links=links)
            if can_refine:
                refining.link_new_rows(grown.kernel_options(), len(self))
            else:
                partitions.link_more(
                    grown,
                    grown.links,
                    len(self),
                    lambda labels: _as_bytes(self, codes[labels], None),
                    faiss_metric(self),
                )
        else:
            old = linking.Linked(np.arange(len(self)), self.links, self.entries)
            new = np.arange(len(self), len(codes))
            linked = linking.link_more(old, _as_bytes(self, codes, None), new, faiss_metric(self))
            grown = self._relabelled(self, codes, all_rows, linked)
        # New rows may form a group of their own, so they get their share of entries.
        added = np.arange(len(self), len(codes), len(self) // len(self.entries), dtype=np.int32)
        added = added[grown.links[added, 1] >= 0]  # a later copy links only to the next one
        return dataclasses.replace(grown, entries=np.append(grown.entries, added))

    def check(self, row_count: int) -> None:
        super().check(row_count)
        require_table("links", self.links, np.int32, (len(self), DEGREE))
        require_table("entries", self.entries, np.int32, (len(self.entries),))
        require_within("entries", self.entries, 0, len(self))
        require_lists(self, self.centers, self.list_starts)

    def check_links(self) -> None:
        require_within("links", self.links, -1, len(self))

    def kernel_options(self) -> dict[str, Any]:
        graph = {"links": self.links, "entries": self.entries, "entry_codes": self.entry_codes}
        lists = {"centers": self.centers, "list_starts": self.list_starts}
        return super().kernel_options() | graph | lists

    @cached_property
    def entry_codes(self) -> np.ndarray:
        return tables.aligned(self.codes[self.entries])

    @classmethod
    def _relabelled(
        cls,
        like: "InvertedLists | Graph",
        codes: np.ndarray,
        rows: np.ndarray,
        linked: linking.Linked,
    ) -> Self:
        # The rows that had no way in were moved to the end, out of their lists.
        rising = np.maximum.accumulate(linked.order) == linked.order
        in_place = linked.order[: len(rising) if rising.all() else rising.argmin()]
        return cls(
            dim=like.dim,
            inner_product=like.inner_product,
            row_length=like.row_length,
            codes=codes[linked.order],
            rows=rows[linked.order].astype(np.int32),
            links=linked.links,
            entries=linked.entries.astype(np.int32),
            centers=like.centers,
            list_starts=np.searchsorted(in_place, like.list_starts).astype(np.int32),
        )


def faiss_metric(backend: Backend) -> int:
    return faiss.METRIC_INNER_PRODUCT if backend.inner_product else faiss.METRIC_L2


def _sample(backend: Backend, codes: np.ndarray) -> np.ndarray:
    return backend.decode(codes[:: len(codes) // _SAMPLE + 1])


def _linking_basis(backend: Backend, seed: int) -> np.ndarray | None:
    """The main directions of long projections, if they hold most of what tells rows apart."""
    if backend.dim < 1.5 * _MAX_LINKED_DIM:
        return None
    sample = _sample(backend, backend.codes) / np.float32(backend.row_length)
    sample = sample[typical(sample)]
    fitted = make_transform("fitted", backend.dim, _MAX_LINKED_DIM, seed=seed, data=sample)
    held = squared_norms(fitted.project(sample)).sum()
    return fitted.dense_matrix() if held >= _LEAST_HELD * squared_norms(sample).sum() else None


def _as_bytes(backend: Backend, codes: np.ndarray, basis: np.ndarray | None) -> np.ndarray:
    """The projections as signed bytes on one scale, which FAISS compares in integer arithmetic."""

    def in_basis(values: np.ndarray) -> np.ndarray:
        return values if basis is None else values @ basis.T

    sizes = np.abs(in_basis(_sample(backend, codes)))
    # Under inner product the longest rows are the answers, so none may be clipped.
    reach = float(np.quantile(sizes, 1 if backend.inner_product else _UNCLIPPED))
    factor = np.float32(min(_LARGEST_BYTE / (reach or float(sizes.max()) or 1), 1e30))
    points = np.empty((len(codes), sizes.shape[1]), np.int8)
    for part in blocks(len(codes), backend.dim, CACHED_VALUES):
        values = in_basis(backend.decode(codes[part]))
        values *= factor
        points[part] = np.rint(values, out=values).clip(-_LARGEST_BYTE, _LARGEST_BYTE, out=values)
    return points


def _medoids(lists: InvertedLists) -> np.ndarray:
    """The label that is nearest to the center of each list that has any."""
    medoids = []
    starts = lists.list_starts
    for center, start, stop in zip(lists.decode(lists.centers), starts, starts[1:], strict=False):
        if start < stop:
            stop = min(stop, start + _MEDOID_CANDIDATES)
            differences = lists.decode(lists.codes[start:stop]) - center
            medoids.append(start + np.argmin(np.einsum("ij,ij->i", differences, differences)))
    return np.array(medoids)
