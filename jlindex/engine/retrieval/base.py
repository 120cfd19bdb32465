"""What the kernel and FAISS have in common as finders of candidates."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from jlindex.checks.vectors import Rows
from jlindex.engine.backends import Backend
from jlindex.engine.costs import CodeCosts
from jlindex.engine.margins import Route
from jlindex.engine.projection import Projection
from jlindex.engine.row_lists import RowLists
from jlindex.engine.spaces import Space

# If the selected share of the rows near a query is below this part of their share of all rows, the
# answer lies farther out than tuning has measured, and every selected code is scanned.
NEARBY_SHARE = 1 / 3


class Candidates(NamedTuple):
    """Each query's candidates, and what finding them took on average."""

    lists: RowLists
    margins: np.ndarray  # for each of `lists.rows`, the least re-rank margin that includes it
    steps: float
    cost: float


class Retriever(ABC):
    costs: ClassVar[CodeCosts]

    def __init__(self, projection: Projection, backend: Backend) -> None:
        self.projection = projection
        self.backend = backend

    @abstractmethod
    def candidates(
        self,
        space: Space,
        points: Rows,
        route: Route,
        mask: np.ndarray | None,
        hidden: RowLists,
        most: int,
    ) -> Candidates:
        """For each point, at most `most` of the rows in the mask, which None sets for all.

        Each search behaves as if its `hidden` rows had never been stored. A retriever that is given
        hidden rows must not be shared with other threads.
        """

    def scan_cost(self, share: float) -> float:
        """The cost of scanning the selected share of the codes."""
        count, dim = len(self.backend), self.backend.dim
        in_order = self.costs.of(dim, scanned=count)
        return min(in_order, self.costs.of(dim, gathered=share * count / 2, scanned=count / 8))

    def walk_budget(self, share: float) -> int:
        """The codes that a walk may score before a scan would have been cheaper."""
        each = self.costs.of(self.backend.dim, gathered=1) - self.costs.call
        return round(self.scan_cost(share) / each)
