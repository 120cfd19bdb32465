"""No projection: the baseline."""

import numpy as np

from jlindex.checks.limits import MAX_DIM
from jlindex.checks.vectors import Rows
from jlindex.errors import InputError
from jlindex.transforms.base import Transform
from jlindex.transforms.laws import Isometry, Law


class Identity(Transform):
    """Copies its input."""

    name = "none"
    summary = "No projection: the vectors as they are."

    @classmethod
    def max_dim(cls, input_dim: int) -> int:
        return input_dim

    @classmethod
    def check_dim(cls, input_dim: int, dim: int) -> None:
        if dim != input_dim:
            raise InputError(
                f"transform 'none' keeps all {input_dim:,} values, so dim is not {dim}"
            )

    @classmethod
    def law(cls, input_dim: int, dim: int) -> Law:
        return Isometry()

    @property
    def nbytes(self) -> int:
        return 0

    def _project_dense(self, rows: np.ndarray, out: np.ndarray) -> None:
        out[:] = rows

    def _project_sparse(self, rows: Rows) -> np.ndarray:
        if self.dim > MAX_DIM:
            raise InputError(
                f"transform 'none' would make sparse rows of {self.dim:,} columns dense, past the "
                f"limit of {MAX_DIM:,}: use 'sparse'"
            )
        return rows.toarray()
