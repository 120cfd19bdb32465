"""What CSV, JSON and Parquet share: named columns, with the vector in one of them or in many."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from jlindex.errors import InputError
from jlindex.readers.reader import BadRow, Reader, Row, SparseRow, checked_width
from jlindex.readers.tables.cells import PLAIN_NUMBERS, as_vector, is_missing
from jlindex.readers.tables.exported import CSV_VECTOR
from jlindex.readers.tables.guessing import guess_columns
from jlindex.readers.tables.roles import (
    CELL_NAMES,
    listed,
    stated_roles,
)
from jlindex.readers.tables.shapes import in_vector_order, kind_of

_OLD_VECTORS = ("vector", CSV_VECTOR)


class TableReader(Reader):
    numbers = PLAIN_NUMBERS
    vector_names: Sequence[str] = ()
    in_one_cell = False

    def choose_columns(
        self,
        sample: Mapping[str, Sequence[Any]],
        *,
        headed: bool = True,
        usual: Mapping[str, str] | None = None,
    ) -> None:
        """Choose roles and find the width. `usual` has the roles that the file itself implies."""
        stated = stated_roles(list(sample), self.options.roles)
        claimed = set(stated.values()) - {"metadata", "ignored"}
        if "text" in claimed:
            claimed.add("vector")
        implied = {name: role for name, role in (usual or {}).items() if role not in claimed}
        if "text" in claimed:  # the texts are encoded afresh, so their old vectors are of no use
            implied |= {name: "ignored" for name in sample if name.lower() in _OLD_VECTORS}
        options = replace(self.options, roles=implied | stated)
        self.columns = guess_columns(sample, options, self.notes, headed=headed, side=self.side)
        self.vector_names = in_vector_order(self.named("vector"))
        if self.vector_names != self.named("vector"):
            self.notes.append(f"The coordinates are put in order: {listed(self.vector_names)}.")
        if len(self.vector_names) == 1:
            cells = [cell for cell in sample[self.vector_names[0]] if not is_missing(cell)]
            self.in_one_cell = kind_of(cells) != "number" or (
                self.vector_names[0].lower() in CELL_NAMES and isinstance(cells[0], str)
            )
            if self.in_one_cell:
                self._measure(cells)
                return
        if self.vector_names:
            self.width = checked_width(len(self.vector_names))
            self.column_names = tuple(self.vector_names) if headed else None

    def row(self, place: int, size: int, cells: Sequence[Any], record: dict[str, Any]) -> Row:
        """The row whose vector is in `cells`, one for each of `vector_names`."""
        try:
            if self.in_one_cell:
                return Row(place, size, as_vector(cells[0], self.numbers), record)
            if cells:
                return Row(place, size, self.numbers.parse_all(cells, self.vector_names), record)
        except BadRow as fault:
            return Row(place, fault=str(fault))
        return Row(place, size, None, record)

    def _measure(self, cells: Sequence[Any]) -> None:
        """The width is that of most of the first vectors, so one bad row cannot set it."""
        widths: Counter[int | None] = Counter()
        faults = []
        for cell in cells[:50]:
            try:
                vector = as_vector(cell, self.numbers)
            except BadRow as fault:
                faults.append(str(fault))
                continue
            self.sparse |= isinstance(vector, SparseRow)
            widths[vector.width if isinstance(vector, SparseRow) else len(vector)] += 1
        del widths[0]
        if self.options.input_dim:
            self.width = self.options.input_dim
        elif widths:
            self.width = widths.most_common(1)[0][0]
        else:
            raise InputError(
                f"the first rows have no usable vector in column {self.vector_names[0]!r}: "
                f"{faults[0] if faults else 'it is empty'} (see `roles` and `input_dim`)"
            )
        if self.width is not None:
            checked_width(self.width, sparse=self.sparse)
