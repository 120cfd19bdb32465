"""What all tables share: named columns, with the vector in one of them or in many."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from jlindex.checks.frames import listed
from jlindex.errors import InputError
from jlindex.readers.faults import BadRow
from jlindex.readers.reader import Chunk, Reader, Row, SparseRow, checked_width
from jlindex.readers.tables.cells import PLAIN_NUMBERS, is_missing
from jlindex.readers.tables.exported import CSV_VECTOR
from jlindex.readers.tables.guessing import guess_columns, wants_text
from jlindex.readers.tables.nesting import Nesting, columns_of, find_nesting
from jlindex.readers.tables.paths import Record, opened, path_name, values_at, vector_paths
from jlindex.readers.tables.roles import CELL_NAMES, stated_roles
from jlindex.readers.tables.shapes import in_vector_order, kind_of
from jlindex.readers.tables.vectors import as_vector, embedding_kind

_OLD_VECTORS = ("vector", CSV_VECTOR)


class TableReader(Reader):
    numbers = PLAIN_NUMBERS
    vector_names: Sequence[str] = ()
    in_one_cell = False
    key_is_used = False  # whether the option `key` has already chosen these rows

    @abstractmethod
    def read_chunks(self, most: int) -> Iterator[Chunk]:
        """Every row, at most `most` at a time."""

    def chunks(self, most: int) -> Iterator[Chunk]:
        for chunk in self.read_chunks(most):
            if self.text_is_guessed:
                self._refuse_late_vectors(chunk)
            yield chunk

    def choose_columns(
        self,
        sample: Mapping[str, Sequence[Any]],
        *,
        records: Sequence[Record] | None = None,
        headed: bool = True,
        usual: Mapping[str, str] | None = None,
    ) -> None:
        """Choose roles and find the width.

        `sample` has the first values of each column. If its columns differ in length, `records`
        has the same rows. `usual` has the roles that the file itself implies.
        """
        sample = self._unnest(sample, records, usual or {})
        usual = {n: r for n, r in {**(usual or {}), **self.nesting.implied}.items() if n in sample}
        if "id" in self.nesting.implied.values():
            usual |= {
                n: "metadata"
                for n, r in usual.items()
                if r == "id" and n not in self.nesting.implied
            }
        stated = stated_roles(list(sample), self.nesting.stated)
        claimed = set(stated.values()) - {"metadata", "ignored"}
        if "text" in claimed:
            claimed.add("vector")
        implied = {name: role for name, role in usual.items() if role not in claimed}
        if "text" in claimed:  # the texts are encoded afresh, so their old vectors are of no use
            implied |= {name: "ignored" for name in sample if name.lower() in _OLD_VECTORS}
        options = replace(self.options, roles=implied | stated)
        self.columns = guess_columns(sample, options, self.notes, headed=headed, side=self.side)
        self.text_is_guessed = bool(self.named("text")) and not (
            "text" in claimed or wants_text(options)
        )
        self._filled = {name for name, cells in sample.items() if not all(map(is_missing, cells))}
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

    def rows_of(self, place: int, size: int, record: Record) -> Iterator[Row]:
        """The row that a record with all its cells is, or the rows that are nested in it."""
        for row in self.nesting.split(record):
            try:
                flat = self.nesting.lift(row)
            except BadRow as fault:
                yield Row(place, fault=str(fault))
            else:
                yield self.row(place, size, [flat.pop(n, None) for n in self.vector_names], flat)
            size = 0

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

    def _unnest(
        self,
        sample: Mapping[str, Sequence[Any]],
        records: Sequence[Record] | None,
        usual: Mapping[str, str],
    ) -> Mapping[str, Sequence[Any]]:
        """Set `nesting`, and give the sample as flat columns."""
        self.nesting = Nesting(dict(self.options.roles))
        if not any(map(_is_nested, sample.values())):
            return sample
        if records is None:
            records = [
                dict(zip(sample, row, strict=True)) for row in zip(*sample.values(), strict=False)
            ]
        options = replace(self.options, key=None) if self.key_is_used else self.options
        self.nesting = find_nesting(records, options, usual, side=self.side)
        self.notes += self.nesting.notes
        if not self.nesting:
            return sample
        rows = [row for record in records for row in self.nesting.split(record)]
        self.nesting.rows_per_record = len(rows) / len(records)
        flat = []
        for row in rows:
            with suppress(BadRow):  # it is reported when its row is read
                flat.append(self.nesting.lift(row))
        return columns_of(flat)

    def _refuse_late_vectors(self, chunk: Chunk) -> None:
        """Text was the wrong choice if rows after the first have vectors."""
        if chunk.records is None and chunk.cells.keys() <= self._filled:
            return
        for at, place in enumerate(chunk.places):
            late = {
                name: cell for name, cell in chunk.record(at).items() if name not in self._filled
            }
            for steps in vector_paths(late):
                if embedding_kind(list(values_at(late, steps))):
                    raise InputError(
                        f"{self.unit} {place}: {path_name(steps)!r} holds a vector, though the "
                        "first rows have none: give it the role vector in `roles`, or another "
                        "column the role text"
                    )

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


def _is_nested(cells: Sequence[Any]) -> bool:
    """Whether a column holds objects or lists, or the JSON of objects."""
    first = next((cell for cell in cells if not is_missing(cell)), None)
    return isinstance(opened(first), dict | list)
