"""Some row numbers for each query, kept end to end."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jlindex.runtime.blocks import blocks

_FLAGS_AT_ONCE = 1 << 18  # few enough to stay in the processor's cache


@dataclass(frozen=True)
class RowLists:
    """List i is `rows[starts[i] : starts[i + 1]]`, as in a CSR matrix."""

    rows: np.ndarray  # int32
    starts: np.ndarray  # int64

    @classmethod
    def with_lengths(cls, rows: np.ndarray, lengths: np.ndarray) -> "RowLists":
        starts = np.zeros(len(lengths) + 1, np.int64)
        np.cumsum(lengths, out=starts[1:])
        return cls(np.ascontiguousarray(rows, np.int32), starts)

    @classmethod
    def of(cls, lists: Sequence[np.ndarray]) -> "RowLists":
        rows = np.concatenate([np.zeros(0, np.int32), *lists])
        return cls.with_lengths(rows, np.array([len(each) for each in lists], np.int64))

    @classmethod
    def empty(cls, count: int) -> "RowLists":
        return cls(np.zeros(0, np.int32), np.zeros(count + 1, np.int64))

    @classmethod
    def repeated(cls, rows: np.ndarray, count: int) -> "RowLists":
        """`count` lists of the same rows."""
        return cls.with_lengths(np.tile(rows, count), np.full(count, len(rows)))

    @classmethod
    def of_table(cls, table: np.ndarray) -> "RowLists":
        """A list for each line of a table, without its entries of -1."""
        filled = table >= 0
        return cls.with_lengths(table[filled], filled.sum(axis=1))

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, place: int) -> np.ndarray:
        return self.rows[self.starts[place] : self.starts[place + 1]]

    def lengths(self) -> np.ndarray:
        return np.diff(self.starts)

    def owners(self) -> np.ndarray:
        """For each of `rows`, the number of its list."""
        return np.repeat(np.arange(len(self)), self.lengths())

    def slice(self, part: slice) -> "RowLists":
        starts = self.starts[part.start : part.stop + 1]
        return RowLists(self.rows[starts[0] : starts[-1]], starts - starts[0])

    def where(self, kept: np.ndarray) -> "RowLists":
        """The same lists, with only those of `rows` for which `kept` is true."""
        return RowLists(self.rows[kept], np.append(0, np.cumsum(kept))[self.starts])

    def holds_each(self, others: "RowLists", row_count: int) -> np.ndarray:
        """For each of the other lists' rows, whether the list at the same place here has it too."""
        held = np.empty(len(others.rows), bool)
        step = max(1, min(len(self), _FLAGS_AT_ONCE // row_count))
        flags = np.zeros(step * row_count, bool)  # a line of `row_count` for each of `step` lists
        own, asked = self._cells(step, row_count), others._cells(step, row_count)
        for part in blocks(len(self), 1, step):
            marked = own[self.starts[part.start] : self.starts[part.stop]]
            places = slice(others.starts[part.start], others.starts[part.stop])
            flags[marked] = True
            flags.take(asked[places], out=held[places], mode="clip")
            flags[marked] = False
        return held

    def _cells(self, height: int, width: int) -> np.ndarray:
        """Where each row falls in a flat table whose lines the lists take in turn."""
        return np.repeat(np.arange(len(self)) % height * width, self.lengths()) + self.rows

    def holds(self, owners: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Whether each row is in the list with its owner's number."""
        if not len(self.rows):
            return np.zeros(np.broadcast(owners, rows).shape, bool)
        keys, wanted = self._sorted_keys, _pair_keys(owners, rows)
        return keys.take(np.searchsorted(keys, wanted), mode="clip") == wanted

    @cached_property
    def _sorted_keys(self) -> np.ndarray:
        return np.sort(_pair_keys(self.owners(), self.rows))


def _pair_keys(owners: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return (owners << 32) + rows
