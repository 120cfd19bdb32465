"""Searching codes in the native kernel."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from jlindex.checks.vectors import Rows
from jlindex.engine import costs, kernel, margins
from jlindex.engine.backends import Backend
from jlindex.engine.margins import Route
from jlindex.engine.projection import Projection
from jlindex.engine.retrieval.base import NEARBY_SHARE, Candidates, Retriever
from jlindex.engine.row_lists import RowLists
from jlindex.engine.sketches import SWEEP_OPTIONS, sketches_of
from jlindex.engine.spaces import DenseSpace, Space
from jlindex.engine.threads import in_parallel

if TYPE_CHECKING:
    from jlindex.engine._native import Search

_QUERIES_AT_ONCE = 32
_OPTIONS_KEPT = 256


class KernelRetriever(Retriever):
    costs = costs.IN_KERNEL

    def __init__(self, projection: Projection, backend: Backend) -> None:
        super().__init__(projection, backend)
        self._options: dict[Route, dict[str, Any]] = {}

    def prepare(
        self,
        space: Space,
        route: Route,
        mask: np.ndarray | None,
        unindexed: np.ndarray | None = None,
    ) -> "Search":
        """The kernel's search by this route. For dense rows it can re-rank too."""
        if isinstance(space, DenseSpace):
            rows = space.kernel_options
        else:
            metric = "ip" if space.by_inner_product else "l2"
            rows = {"instructions": space.kernel, "metric": metric}
        options = self._options.get(route) or self._options_for(space, route)
        return kernel.prepare(**options, **rows, mask=mask, unindexed=unindexed)

    def _options_for(self, space: Space, route: Route) -> dict[str, Any]:
        """Those that every filter and commit share."""
        options = {
            **(self.projection.kernel_options(space) or {}),
            **self.backend.kernel_options(),
            **margins.CUTOFF_OPTIONS,
            "method": "scan" if route.stop is None else self.backend.method,
            "k": route.k,
            "share": route.share,
            "stop_margin": route.stop or 0,
            "stop_discount": route.stop_discount,
            "rerank_margin": route.rerank,
            "inner_margin": route.rerank if route.inner_rerank is None else route.inner_rerank,
            "depth": route.depth,
            "first_lists": margins.FIRST_LISTS,
            "code_noise": self.projection.code_noise,
            "least_distance": margins.LEAST_DISTANCE,
            "walk_budget": self.walk_budget(route.share),
            "least_share": NEARBY_SHARE * route.share,
        }
        if route.sketch_slack is not None:
            options |= {"sketches": self._sketches, "sweep_slack": route.sketch_slack}
            options |= SWEEP_OPTIONS
        if len(self._options) >= _OPTIONS_KEPT:
            self._options.clear()
        self._options[route] = options
        return options

    @cached_property
    def _sketches(self) -> np.ndarray:
        return sketches_of(self.backend)

    def candidates(
        self,
        space: Space,
        points: Rows,
        route: Route,
        mask: np.ndarray | None,
        hidden: RowLists,
        most: int,
    ) -> Candidates:
        search = self.prepare(space, route, mask)
        projects_itself = self.projection.kernel_options(space) is not None
        asked = points if projects_itself else self.projection.queries(points)
        counts = np.empty((len(asked), 4), np.int64)
        found: dict[int, bytes] = {}

        def find(part: slice) -> None:
            queries, projections = (asked[part], None) if projects_itself else (None, asked[part])
            some = hidden.slice(part)
            found[part.start] = search.candidates(
                queries, projections, some.rows, some.starts, most, counts[part]
            )

        in_parallel(find, len(asked), _QUERIES_AT_ONCE)
        pairs = np.frombuffer(b"".join(found[start] for start in sorted(found)), kernel.SCORED_ROW)
        _, steps, gathered, scanned = counts.mean(axis=0)
        scanned -= (1 - costs.CACHED_SHARE) * min(
            scanned, len(getattr(self.backend, "centers", ()))
        )
        taken = {"probes" if self.backend.method == "lists" else "steps": steps}
        cost = self.costs.of(self.backend.dim, **taken, gathered=gathered, scanned=scanned)
        lists = RowLists.with_lengths(pairs["row"], counts[:, 0])
        return Candidates(lists, pairs["score"], float(steps), float(cost))
