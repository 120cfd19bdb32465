"""What the back ends have in common."""

import dataclasses
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from jlindex.engine import codes, tables
from jlindex.runtime.blocks import blocks


@dataclass(frozen=True, eq=False)
class Backend(ABC):
    """The 4-bit codes of projected rows, and a way to find those near a query.

    It is never changed once made, so any number of threads may search it. A code's place in `codes`
    is its label.
    """

    name: ClassVar[str]
    method: ClassVar[str]
    """What the kernel calls this way to search."""
    lookups: ClassVar[tuple[str, ...]] = ("label_of_row",)
    """The cached properties that every search needs."""

    dim: int
    inner_product: bool
    row_length: float  # the RMS length of a projected row
    codes: np.ndarray
    rows: np.ndarray  # int32: the row of each label

    def __post_init__(self) -> None:
        object.__setattr__(self, "codes", tables.aligned(self.codes))

    def __len__(self) -> int:
        return len(self.rows)

    @abstractmethod
    def extended(self, rows: np.ndarray, new_codes: np.ndarray) -> Self:
        """A copy with more rows."""

    def check(self, row_count: int) -> None:
        """Raise ValueError if the arrays do not fit together, or name a row that is not stored."""
        require_table("codes", self.codes, np.uint8, (len(self), codes.stride_for(self.dim)))
        require_table("rows", self.rows, np.int32, (len(self),))
        require_within("rows", self.rows, 0, row_count)

    def kernel_options(self) -> dict[str, Any]:
        """This index, as the kernel takes it."""
        return {
            "dim": self.dim,
            "stride": self.codes.shape[1],
            "codes": self.codes,
            "row_of_label": self.rows,
            "label_of_row": self.label_of_row,
            "row_length": self.row_length,
        }

    def fields(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in dataclasses.fields(self)}

    @cached_property
    def label_of_row(self) -> np.ndarray:
        """-1 for a row with no code. Rows past its end have none either."""
        labels = np.full(int(self.rows.max()) + 1, -1, np.int32)
        labels[self.rows] = np.arange(len(self), dtype=np.int32)
        return labels

    @property
    def value_size(self) -> float:
        """The RMS of a projected value."""
        return self.row_length / math.sqrt(self.dim)

    def decode(self, some_codes: np.ndarray) -> np.ndarray:
        return codes.decode(some_codes, self.dim, inner_product=self.inner_product)

    def scaled(self, some_codes: np.ndarray) -> np.ndarray:
        """The projections at a usual length of 1, which spherical k-means gives its centers."""
        most = 1e15  # whose squares still fit float32
        return self.decode_as(some_codes, np.float32, 1 / self.row_length, most)

    def decode_as(
        self, some_codes: np.ndarray, dtype: type, factor: float, most: float
    ) -> np.ndarray:
        """The projections times `factor`, clipped to ±`most`, as this type of float."""
        out: np.ndarray = np.empty((len(some_codes), self.dim), dtype)
        for part in blocks(len(some_codes), self.dim, codes.CACHED_VALUES):
            values = self.decode(some_codes[part]) * np.float32(factor)
            out[part] = values.clip(-most, most)
        return out


def require_table(name: str, array: np.ndarray, dtype: type, shape: tuple[int, ...]) -> None:
    if array.dtype != dtype or array.shape != shape or not array.size:
        raise ValueError(f"{name} is {array.dtype} of shape {array.shape}")


def require_within(name: str, array: np.ndarray, start: int, stop: int) -> None:
    if array.min() < start or array.max() >= stop:
        raise ValueError(f"{name} is out of range")
