"""The columns that one commit holds in memory, and when a key earns one."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np

from jlindex.checks.filters import Filter
from jlindex.checks.records import Metadata
from jlindex.store.filtering.columns import FieldColumn
from jlindex.store.filtering.entries import Field, Lookup, compares_times
from jlindex.store.filtering.matching import Matcher, NotInMemoryError

_COLUMNS_KEPT = 128
# A key is loaded after this many statements in SQLite, or sooner if they have found as many rows as
# there are, which is about the least that loading costs. So a command that filters once loads
# nothing, and a server soon asks SQLite no more.
_STATEMENTS_BEFORE_LOADING = 16
_LEAST_STATEMENT_COST = 2_000  # rows that could be found in the time that any statement takes


class ColumnCache:
    """Threads share it with no lock: at worst, two of them load the same column."""

    def __init__(self, live: np.ndarray) -> None:
        self.live = live
        self.columns: dict[Field, FieldColumn] = {}  # replaced whole, never changed
        self._costs: Counter[Field] = Counter()
        self._witnesses: dict[Field, int] = {}  # a live row that has the key

    def matching(self, where: Filter) -> np.ndarray | None:
        """For each row number, whether it is live and passes; None if that is not in memory.

        `ReadTransaction.matching` then answers, and warns of any key that no row has.
        """
        try:
            return Matcher(self.live, self._look_up).matching(where)
        except NotInMemoryError:
            return None

    def _look_up(self, field: Field, lookups: Sequence[Lookup]) -> np.ndarray:
        column = self.columns.get(field)
        if column is None or column.rows < len(self.live):
            raise NotInMemoryError
        if not (field in self._witnesses or field.presence or self.is_in_use(column)):
            raise NotInMemoryError
        if compares_times(lookups) and column.value_that_is_no_time(self.live) is not None:
            raise NotInMemoryError  # so that it is warned of
        return column.mask(lookups)

    def is_in_use(self, column: FieldColumn) -> bool:
        """Whether a live row has an entry in this column, which must be up to date."""
        if column.field not in self._witnesses:
            if (row := column.some_live_row(self.live)) is None:
                return False
            self._witnesses = self._witnesses | {column.field: row}
        return True

    def keep(self, column: FieldColumn) -> None:
        """Hold this column, if need be in place of the one that has been here longest."""
        columns = self.columns | {column.field: column}
        self.columns = dict(list(columns.items())[-_COLUMNS_KEPT:])
        self._costs.pop(column.field, None)

    def charge(self, field: Field, rows_found: int) -> None:
        """Note a statement that SQLite ran for want of this column."""
        statement_cost = max(_LEAST_STATEMENT_COST, len(self.live) // _STATEMENTS_BEFORE_LOADING)
        self._costs[field] += statement_cost + rows_found

    def is_worth_loading(self, field: Field) -> bool:
        return self._costs[field] > len(self.live)

    def after(self, live: np.ndarray, written: Mapping[int, Metadata] | None) -> Self:
        """The cache of a later commit, given the metadata of each row that was added or updated.

        `written` may be None if no row was updated. The columns then catch up when they are used.
        """
        later = type(self)(live)
        later._costs = self._costs
        later.columns = self.columns
        later._witnesses = {
            field: row
            for field, row in self._witnesses.items()
            if live[row] and row not in (written or ())
        }
        if written:
            later.columns = {
                field: column.after(written, len(self.live), len(live))
                for field, column in self.columns.items()
            }
        return later
