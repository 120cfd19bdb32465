"""A transform as an index uses it: about the data's centre."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from jlindex.blocks import blocks
from jlindex.checks.vectors import Rows, is_sparse
from jlindex.disk.packing import pack, unpack
from jlindex.engine.backends import Blocks
from jlindex.engine.matrices import FloatMatrix, for_queries
from jlindex.engine.pointers import scratch
from jlindex.engine.spaces import Space
from jlindex.progress import ProgressCallback, report
from jlindex.transforms import Transform, restore_transform


@dataclass(frozen=True, eq=False)
class Projection:
    """Taking the centre away keeps float32's digits for what tells rows apart.

    It changes no distance. Under `ip` it is taken from rows alone, which changes all of a query's
    products by the same amount.
    """

    transform: Transform
    center: np.ndarray | None
    center_queries: bool

    def rows(self, points: Rows) -> np.ndarray:
        return self.transform.project(points if self.center is None else points - self.center)

    def queries(self, points: Rows) -> np.ndarray:
        """Projections to search with, which may be rounded."""
        if self.center is not None and self.center_queries:
            points = points - self.center
        quick = None if is_sparse(points) else self._for_queries
        return quick.times(points) if quick else self.transform.project(points)

    def blocks(
        self, space: Space, rows: np.ndarray, progress: ProgressCallback | None = None
    ) -> Blocks:
        width = max(self.transform.dim, 1 if space.sparse else space.width)
        matrix = None if space.sparse else self.transform.dense_matrix()
        multiply = self.transform.project if matrix is None else FloatMatrix(matrix).times
        for part in blocks(len(rows), width):
            report(progress, "projecting", part.start, len(rows))
            points = space.points(rows[part])
            if self.center is not None:
                points -= self.center
            yield rows[part], multiply(points)

    def all_rows(
        self, space: Space, rows: np.ndarray, progress: ProgressCallback | None = None
    ) -> np.ndarray:
        out, done = np.empty((len(rows), self.transform.dim), np.float32), 0
        for _, projected in self.blocks(space, rows, progress):
            out[done : done + len(projected)] = projected
            done += len(projected)
        return out

    def single(self, query: np.ndarray, out: np.ndarray) -> Callable[[], None]:
        """A function that projects what is in `query` into `out`, with no checks or allocation."""
        center = self.center if self.center_queries and self.center is not None else np.float32(0)
        centered, subtract = scratch(len(query)), np.subtract

        def by_transform() -> None:
            out[:] = self.transform.project(centered[None])[0]

        multiply = self._for_queries.single(centered, out) if self._for_queries else by_transform

        def project() -> None:
            subtract(query, center, centered)
            multiply()

        return project

    def dump(self) -> memoryview:
        transform = self.transform
        header = {
            "name": transform.name,
            "input_dim": transform.input_dim,
            "dim": transform.dim,
            "seed": transform.seed,
            "options": transform.options,
            "center_queries": self.center_queries,
        }
        center = {} if self.center is None else {"center": self.center}
        return pack(header, {**transform.state(), **center})

    @classmethod
    def load(cls, data: Any) -> "Projection":
        header, arrays = unpack(data)
        center, center_queries = arrays.pop("center", None), header.pop("center_queries")
        return cls(restore_transform(**header, state=arrays), center, center_queries)

    @cached_property
    def _for_queries(self) -> FloatMatrix | None:
        matrix = self.transform.dense_matrix()
        return None if matrix is None else for_queries(matrix)
