"""How one index takes vectors and queries: in its width, and in its form."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from jlindex.batches import Layout
from jlindex.checks.vectors import Rows, as_rows, is_sparse, unit_rows
from jlindex.engine import Projection
from jlindex.inputs.kinds import all_queries


@dataclass(frozen=True)
class InputSchema:
    """What rows and queries pass through on their way in."""

    layout: Layout | None  # None until the first rows come, unless there is an encoder
    sparse: bool
    ingest_projection: Projection | None  # where the originals are not kept
    metric: str

    def rows(self, array: Any, what: str, first_row: int = 0) -> Rows:
        """Checked rows in the form that is stored."""
        width = self.layout.input_dim if self.layout else None
        rows = as_rows(array, width=width, what=what, first_row=first_row)
        if self.layout is None:
            return rows
        if self.ingest_projection is not None:
            if is_sparse(rows) and self.ingest_projection.center is not None:
                rows = np.ascontiguousarray(rows.toarray())
            return self.ingest_projection.rows(unit_rows(rows) if self.metric == "cosine" else rows)
        if is_sparse(rows) == self.sparse:
            return rows
        return scipy.sparse.csr_array(rows) if self.sparse else rows.toarray()

    def all_queries(self, queries: Any) -> Rows:
        """Vectors, texts or a whole file of them, as one table of checked rows."""
        return self.rows(all_queries(queries, self.layout), "queries")
