"""How one index takes vectors and queries: in its width, and in its form."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from jlindex.checks.vectors import Rows, as_rows, is_sparse, unit_rows
from jlindex.engine import Projection
from jlindex.source import Layout


@dataclass(frozen=True)
class Door:
    """`layout` is None until the first rows come. `intake` projects rows that are not kept."""

    layout: Layout | None
    sparse: bool
    intake: Projection | None
    metric: str

    def rows(self, array: Any, what: str, first_row: int = 0) -> Rows:
        """Checked rows in the form that is stored."""
        width = self.layout.input_dim if self.layout else None
        rows = as_rows(array, width=width, what=what, first_row=first_row)
        if self.layout is None:
            return rows
        if self.intake is not None:
            if is_sparse(rows) and self.intake.center is not None:
                rows = np.ascontiguousarray(rows.toarray())
            return self.intake.rows(unit_rows(rows) if self.metric == "cosine" else rows)
        if is_sparse(rows) == self.sparse:
            return rows
        return scipy.sparse.csr_array(rows) if self.sparse else rows.toarray()
