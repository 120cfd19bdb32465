"""Every code, compared with every query."""

import dataclasses
from dataclasses import dataclass
from typing import Self

import numpy as np

from jlindex.engine import tables
from jlindex.engine.backends.base import Backend


@dataclass(frozen=True, eq=False)
class Flat(Backend):
    name = "flat"
    method = "scan"

    def extended(self, rows: np.ndarray, new_codes: np.ndarray) -> Self:
        return dataclasses.replace(
            self,
            codes=tables.joined(self.codes, new_codes),
            rows=np.concatenate([self.rows, rows], dtype=np.int32),
        )
