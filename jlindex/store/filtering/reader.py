"""Answering a filter with SQLite at hand, which also loads columns and brings them up to date."""

import difflib
import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import sqlalchemy as sa

from jlindex.checks.filters import TIME, Condition, Filter, KeyPath, conditions_of, shown
from jlindex.checks.records import Metadata
from jlindex.errors import JLIndexWarning, UnknownKeyWarning, unknown_name
from jlindex.store.filtering import postings
from jlindex.store.filtering.cache import ColumnCache
from jlindex.store.filtering.columns import FieldColumn, Segment
from jlindex.store.filtering.entries import Field, Lookup, compares_times
from jlindex.store.filtering.matching import Matcher
from jlindex.store.schema import checksum, damaged, records

_RELOAD_SHARE = 0.25  # of the rows: loading all postings is quicker than parsing this much JSON
_MOST_WARNINGS = 5
_KEYS_SUGGESTED = 20
_LONGEST_KEY_EXPLAINED = 100
_MENTIONING = sa.select(records.c.row, records.c.crc, records.c.metadata).where(
    records.c.row >= sa.bindparam("start"),
    sa.func.instr(records.c.metadata, sa.bindparam("text")) > 0,
)


@dataclass(frozen=True)
class FilterReader:
    """The connection's transaction must see the commit that the cache belongs to."""

    connection: sa.Connection
    cache: ColumnCache
    metadata: Callable[[list[int]], list[Metadata]]
    phrase_candidates: Callable[[Condition], np.ndarray | None]

    def matching(self, where: Filter) -> np.ndarray:
        matcher = Matcher(self.cache.live, self._look_up, self.metadata, self.phrase_candidates)
        return matcher.matching(where)

    def unknown_keys(self, where: Filter) -> list[UnknownKeyWarning]:
        """A warning for each key that is compared with something, and that no row has."""
        found: list[UnknownKeyWarning] = []
        for field in dict.fromkeys(map(Field.of, conditions_of(where))):
            if len(found) < _MOST_WARNINGS and not field.presence and not self._is_in_use(field):
                found.append(UnknownKeyWarning(self._describe_unknown(field.path), field.path))
        return found

    def unreadable_times(self, where: Filter) -> list[JLIndexWarning]:
        """A warning for each key that is compared with a time, and that holds other values."""
        timed = (each for each in conditions_of(where) if TIME in dict(each.operands))
        return [
            JLIndexWarning(
                f"the filter compares {shown(field.path)} with a time, but that key holds values "
                f"such as {value!r:.60}, which may pass or fail wrongly: write times year first, "
                "as in 2024-01-31 18:30"
            )
            for field in list(dict.fromkeys(map(Field.of, timed)))[:_MOST_WARNINGS]
            if (value := self._column(field).value_that_is_no_time(self.cache.live)) is not None
        ]

    def _is_in_use(self, field: Field) -> bool:
        if field.has_postings:
            return postings.has_key(self.connection, field.path[0])
        return self.cache.is_in_use(self._column(field))

    def _describe_unknown(self, path: KeyPath) -> str:
        text = f"no row has a value for the metadata key {shown(path)}"
        if len(path) > 1 or len(path[0]) > _LONGEST_KEY_EXPLAINED:
            return text
        outer, dot, inner = path[0].partition(".")
        if dot:
            nested = f"{{{outer!r}: {{{inner!r}: ...}}}}"
            return f"{text}: a dot is part of a key, so write a nested one as {nested}"
        keys = postings.keys(self.connection)
        nearest = sorted(difflib.get_close_matches(path[0], keys, n=_KEYS_SUGGESTED, cutoff=0))
        return str(unknown_name("metadata key", path[0], nearest)) if nearest else text

    def _look_up(self, field: Field, lookups: Sequence[Lookup]) -> np.ndarray:
        in_memory = field in self.cache.columns or not field.has_postings or compares_times(lookups)
        if in_memory or self.cache.is_worth_loading(field):
            return self._column(field).mask(lookups)
        mask = np.zeros(len(self.cache.live), bool)
        if self._is_in_use(field):  # so that misspelt keys are never loaded
            for rows in postings.look_up(self.connection, field.path[0], lookups, len(mask)):
                mask[rows] = True
                self.cache.charge(field, len(rows))
        return mask

    def _column(self, field: Field) -> FieldColumn:
        """The field's column, loaded or brought up to date if need be."""
        count = len(self.cache.live)
        column = self.cache.columns.get(field) or FieldColumn(field)
        if column.rows == count:
            return column
        if field.has_postings and count - column.rows > _RELOAD_SHARE * count:
            segment = postings.load(self.connection, field.path[0], count)
            column = FieldColumn(field).extended(segment, count)
        else:
            segment = Segment.of(field, self._rows_that_mention(field.path[-1], column.rows))
            column = column.extended(segment, count)
        self.cache.keep(column)
        return column

    def _rows_that_mention(self, key: str, start: int) -> Iterator[tuple[int, Metadata]]:
        """The live rows from `start` on whose JSON may have this key, at any depth."""
        text = json.dumps(key, ensure_ascii=False)
        found = self.connection.execute(_MENTIONING, {"start": start, "text": text})
        for page in found.partitions(postings.PAGE_ROWS):
            rows, crcs, metadata_json = zip(*page, strict=True)
            readable = (
                set(map(type, metadata_json)) == {str}
                and tuple(map(checksum, metadata_json)) == crcs
            )
            if not readable or max(rows) >= len(self.cache.live):
                raise damaged("the metadata of a row cannot be read")
            yield from zip(rows, json.loads(f"[{','.join(metadata_json)}]"), strict=True)
