"""The rows that a search may return."""

from functools import cached_property
from typing import Any

import numpy as np

from jlindex.engine.model import Model

_NO_ROWS = np.zeros(0, np.int64)


class Selection:
    """The live rows, or those that pass a filter, with what searches work out about them."""

    def __init__(
        self, mask: np.ndarray, count: int, model: Model | None, *, filtered: bool
    ) -> None:
        self.mask = mask
        self.count = count
        self.filtered = filtered
        self.waiting = _NO_ROWS
        """The selected rows that the back end does not have yet."""
        self.share = 0.0
        """The share of the back end's rows that are selected."""
        self.prepared: dict[Any, Any] = {}
        """The kernel's searches of these rows, which the searcher keeps here."""
        if model and model.backend:
            covered = model.plan.covered_rows
            if covered < len(mask):
                self.waiting = mask[covered:].nonzero()[0] + covered
            self.share = (count - len(self.waiting)) / model.plan.covered_live

    @cached_property
    def rows(self) -> np.ndarray:
        return np.flatnonzero(self.mask)

    @property
    def partial_mask(self) -> np.ndarray | None:
        """The mask, or None if it holds every row."""
        return None if self.count == len(self.mask) else self.mask
