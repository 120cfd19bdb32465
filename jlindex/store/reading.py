"""Questions that need SQL, asked of one commit."""

import json
from collections.abc import Sequence

import numpy as np
import sqlalchemy as sa

from jlindex.checks.filters import Condition, Filter
from jlindex.checks.records import Id, Metadata
from jlindex.errors import UnknownIdError, warn_caller
from jlindex.store.filtering import postings
from jlindex.store.filtering.reader import FilterReader
from jlindex.store.keywords import loading
from jlindex.store.keywords.index import KeywordIndex
from jlindex.store.schema import checksum, damaged, in_chunks, records
from jlindex.store.snapshot import Snapshot
from jlindex.text.phrases import words_in

_ROWS = sa.select(records.c.id, records.c.row).where(
    records.c.id.in_(sa.bindparam("ids", expanding=True))
)
_METADATA = sa.select(records.c.row, records.c.crc, records.c.metadata).where(
    records.c.row.in_(sa.bindparam("rows", expanding=True))
)


class ReadTransaction:
    """A snapshot, and a connection whose transaction sees that same commit."""

    def __init__(self, connection: sa.Connection, snapshot: Snapshot) -> None:
        self.connection = connection
        self.snapshot = snapshot

    def find(self, ids: Sequence[Id]) -> dict[Id, int]:
        """The row of each id that has one."""
        found: dict[Id, int] = {}
        for chunk in in_chunks(ids):
            found.update(map(tuple, self.connection.execute(_ROWS, {"ids": chunk}).all()))
        return found

    def rows_of(self, ids: Sequence[Id], *, skip_missing: bool = False) -> np.ndarray:
        """The rows of ids in the snapshot, in their order."""
        found = self.find(ids)
        missing = [each for each in ids if each not in found]
        if missing and not skip_missing:
            others = f" (nor {len(missing) - 1:,} more of those given)" if missing[1:] else ""
            raise UnknownIdError(f"no row has the id {missing[0]!r}{others}")
        rows = [found[each] for each in ids if each in found]
        known = self.snapshot.ids
        if not all(
            type(row) is int and 0 <= row < len(known) and known[row] == each
            for each, row in found.items()
        ):
            raise damaged("its index of ids disagrees with the records")
        return np.array(rows, np.int64)

    def metadata_json(self, rows: list[int]) -> list[str | None]:
        """The JSON of live rows."""
        found: dict[int, str | None] = {}
        for chunk in in_chunks(rows):
            for row, crc, text in self.connection.execute(_METADATA, {"rows": chunk}).all():
                if isinstance(text, str | None) and checksum(text) == crc:
                    found[row] = text
        try:
            return [found[row] for row in rows]
        except KeyError as error:
            name = self.snapshot.ids[error.args[0]]
            raise damaged(f"the metadata of the id {name} cannot be read") from None

    def metadata(self, rows: list[int]) -> list[Metadata]:
        return [json.loads(text) if text else {} for text in self.metadata_json(rows)]

    def matching(self, where: Filter) -> np.ndarray:
        """For each row number, whether it is live and passes."""
        return self._filter_reader().matching(where)

    def warn_of_unknown_keys(self, where: Filter) -> bool:
        """Warn if a key of the filter is in no row, or holds no times where the filter has one.

        Returns whether it warned.
        """
        reader = self._filter_reader()
        found = (
            [*reader.unknown_keys(where), *reader.unreadable_times(where)]
            if self.snapshot.count
            else []
        )
        for warning in found:
            warn_caller(warning)
        return bool(found)

    def keys(self) -> list[str]:
        return postings.keys(self.connection)

    def keyword_index(self) -> KeywordIndex:
        return loading.load(self.snapshot, self.metadata)

    def reclaimable_bytes(self) -> int:
        """The room of deleted rows in the vector files, and of SQLite's free pages."""
        free_pages = self.connection.exec_driver_sql("PRAGMA freelist_count").scalar_one()
        page_bytes = self.connection.exec_driver_sql("PRAGMA page_size").scalar_one()
        return int(free_pages * page_bytes) + self.snapshot.deleted_bytes()

    def _filter_reader(self) -> FilterReader:
        columns = self.snapshot.columns
        return FilterReader(self.connection, columns, self.metadata, self._phrase_candidates)

    def _phrase_candidates(self, condition: Condition) -> np.ndarray | None:
        """The rows with all of a phrase's words, if its key is among the keywords."""
        key, *nested = condition.path
        if nested or key not in self.snapshot.state.keywords:
            return None
        return self.keyword_index().rows_with_all(words_in(condition.operands[0][1]))
