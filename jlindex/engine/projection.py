"""A transform as an index uses it: about the data's centre."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from jlindex.checks.vectors import Rows, is_sparse
from jlindex.disk.packing import pack, unpack
from jlindex.engine import codes, margins, tables
from jlindex.engine.spaces import Space
from jlindex.progress import ProgressCallback, report
from jlindex.runtime.blocks import blocks
from jlindex.transforms import Transform, restore_transform

_DITHER = 1e-5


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
        """The exact projections of stored rows."""
        return self.transform.project(points if self.center is None else points - self.center)

    def all_rows(
        self, space: Space, rows: np.ndarray, progress: ProgressCallback | None = None
    ) -> np.ndarray:
        out = np.empty((len(rows), self.transform.dim), np.float32)
        for part in self.parts(space, len(rows), progress):
            out[part] = self.rows(space.points(rows[part]))
        return out

    def parts(
        self, space: Space, count: int, progress: ProgressCallback | None = None
    ) -> Iterator[slice]:
        """Slices of `count` rows that are few enough to project at once."""
        for part in blocks(count, max(self.transform.dim, 1 if space.sparse else space.width)):
            report(progress, "projecting", part.start, count)
            yield part

    def for_codes(self, space: Space, rows: np.ndarray) -> np.ndarray:
        """Stored rows projected as the kernel projects a query, through the rounded matrix."""
        points = space.points(rows)
        if self.center is not None:
            points -= self.center
        return self._as_the_kernel_does(points)

    def encode(
        self, space: Space, rows: np.ndarray, progress: ProgressCallback | None = None
    ) -> np.ndarray:
        """The codes of stored rows."""
        out = tables.empty((len(rows), codes.stride_for(self.transform.dim)), np.uint8)
        for part in self.parts(space, len(rows), progress):
            projected = self.for_codes(space, rows[part])
            out[part] = codes.encode(projected, inner_product=space.by_inner_product)
        return out

    def queries(self, points: Rows) -> np.ndarray:
        """The projections with which to search codes."""
        if self.center is not None and self.center_queries:
            points = points - self.center
        return self._as_the_kernel_does(points)

    @property
    def code_noise(self) -> float:
        return margins.code_noise(self.transform.input_dim, self.transform.dim)

    def kernel_options(self, space: Space) -> dict[str, Any] | None:
        """What the kernel needs to project a query itself, or None if it cannot."""
        if space.sparse:
            return None
        center = self.center if self.center_queries else None
        if self.transform.name == "none":
            return {"center": center}
        if self._rounded_matrix is None:
            return None
        matrix = self._matrix_codes
        return {"center": center, "matrix": matrix, "matrix_stride": matrix.shape[1]}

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

    def _as_the_kernel_does(self, points: Rows) -> np.ndarray:
        if is_sparse(points) or self._rounded_matrix is None:
            return self.transform.project(points)
        return points @ self._matrix_values.T

    @cached_property
    def _rounded_matrix(self) -> codes.Rounded | None:
        """The matrix at 4 bits an entry, so that even a wide one stays in a core's cache.

        Rows and queries pass through the same one. It adds about 1% to the variance of a ratio.
        """
        matrix = self.transform.dense_matrix()
        if matrix is None:
            return None
        # No level is 0. Zeros must round up and down at random, or their errors would add up.
        dither = np.random.default_rng(0).choice(
            np.array([-_DITHER, _DITHER], np.float32), matrix.shape
        )
        return codes.rounded(matrix + dither * np.abs(matrix).max())

    @cached_property
    def _matrix_values(self) -> np.ndarray:
        assert self._rounded_matrix is not None
        return self._rounded_matrix.vectors()

    @cached_property
    def _matrix_codes(self) -> np.ndarray:
        assert self._rounded_matrix is not None
        bits, steps, _ = self._rounded_matrix
        return tables.aligned(codes.packed(bits, steps, 0))
