"""The index of metadata values, from which filters are answered without reading rows' JSON.

Long text and huge numbers are indexed by a short form that keeps their order. Only rows whose short
form cannot settle a condition have their JSON read.
"""

import operator
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import sqlalchemy as sa

from jlindex.checks.records import Metadata
from jlindex.store.filters import NULL, NUMBER, TEXT, Condition, Filter, kind_of
from jlindex.store.schema import damaged, driver_sql, in_chunks, postings

PREFIX = 100
_HUGE = 1 << 63
_KEYS_LISTED = 10_000
_BOUNDS_AT_ONCE = 16  # SQLite limits the depth of an expression
_ORDERINGS = {"$gt": operator.gt, "$gte": operator.ge, "$lt": operator.lt, "$lte": operator.le}
_SINGLE, _LISTED = postings.c.listed == 0, postings.c.listed == 1
_EITHER = postings.c.listed.in_([0, 1])  # so that SQLite seeks on to the value
_INSERT = driver_sql(sa.insert(postings).prefix_with("OR IGNORE"))
_DELETE = driver_sql(
    sa.delete(postings).where(*(column == sa.bindparam(column.key) for column in postings.c))
)


def insert(connection: sa.Connection, rows: Iterable[tuple[int, Metadata]]) -> None:
    if entries := list(_entries(rows)):
        connection.exec_driver_sql(_INSERT, entries)


def remove(connection: sa.Connection, rows: Iterable[tuple[int, Metadata]]) -> None:
    if entries := list(_entries(rows)):
        connection.exec_driver_sql(_DELETE, entries)


def expected(rows: Iterable[tuple[int, Metadata]]) -> set[tuple[Any, ...]]:
    """The entries that these rows should have."""
    return set(_entries(rows))


def keys(connection: sa.Connection) -> list[str]:
    """Every key that a filter can match, found by one seek for each."""
    found: list[str] = []
    first = sa.select(sa.func.min(postings.c.key))
    key = connection.scalar(first)
    while key is not None and len(found) < _KEYS_LISTED:
        found.append(key)
        key = connection.scalar(first.where(postings.c.key > key))
    return found


@dataclass(frozen=True)
class Matcher:
    """Answers filters about `count` row numbers. `metadata` reads the JSON of some of them."""

    connection: sa.Connection
    count: int
    metadata: Callable[[list[int]], list[Metadata]]

    def mask(self, where: Filter) -> np.ndarray:
        """Which rows pass. Deleted rows may be among them."""
        if isinstance(where, Condition):
            ordering = where.operator in _ORDERINGS
            return self._marked(self._ordered(where) if ordering else self._equal(where))
        if where.operator == "$not":
            return ~self.mask(where.parts[0])
        if where.operator == "$or":
            return reduce(operator.ior, map(self.mask, where.parts), np.zeros(self.count, bool))
        return reduce(operator.iand, self._all_of(where.parts), np.ones(self.count, bool))

    def _marked(self, parts: Iterable[np.ndarray]) -> np.ndarray:
        mask = np.zeros(self.count, bool)
        for rows in parts:
            mask[rows] = True
        return mask

    def _all_of(self, parts: Iterable[Filter]) -> Iterator[np.ndarray]:
        """The parts' masks. Bounds on one key are taken together, to read only between them."""
        bounds = defaultdict(list)
        for part in parts:
            if (
                isinstance(part, Condition)
                and part.operator in _ORDERINGS
                and not _is_shortened(*part.operands[0])
            ):
                kind, value = part.operands[0]
                bounds[part.key, kind].append(_ORDERINGS[part.operator](postings.c.value, value))
            else:
                yield self.mask(part)
        for (key, kind), tests in bounds.items():
            for some in in_chunks(tests, _BOUNDS_AT_ONCE):
                # In a list, each bound may be met by another element.
                lists = (self._marked([self._select(key, kind, _LISTED, test)]) for test in some)
                singles = self._marked([self._select(key, kind, _SINGLE, *some)])
                yield reduce(operator.iand, lists) | singles

    def _ordered(self, condition: Condition) -> Iterator[np.ndarray]:
        key, column = condition.key, postings.c.value
        (kind, value), compare = condition.operands[0], _ORDERINGS[condition.operator]
        short = _short(kind, value)
        if _is_shortened(kind, value):
            yield self._select(key, kind, _EITHER, compare(column, short), column != short)
            yield self._recheck(
                key, kind, lambda item: compare(item, value), _EITHER, column == short
            )
        else:
            yield self._select(key, kind, _EITHER, compare(column, short))

    def _equal(self, condition: Condition) -> Iterator[np.ndarray]:
        key, column, contains = condition.key, postings.c.value, condition.operator == "$contains"
        form = _LISTED if contains else _EITHER
        for kind in {kind for kind, _ in condition.operands}:
            values = {value for each, value in condition.operands if each == kind}
            long = {value for value in values if _is_shortened(kind, value)}
            for chunk in in_chunks([_short(kind, value) for value in values - long]):
                yield self._select(key, kind, form, column.in_(chunk))
            for chunk in in_chunks([_short(kind, value) for value in long]):
                yield self._recheck(key, kind, long.__contains__, form, column.in_(chunk))
        if contains and condition.operands[0][0] == TEXT:
            yield from self._with_substring(key, condition.operands[0][1])

    def _with_substring(self, key: str, part: str) -> Iterator[np.ndarray]:
        place = sa.func.instr(postings.c.value, part)
        yield self._select(key, TEXT, _SINGLE, place > 0)
        # In bytes, since SQLite's length of text stops at a NUL.
        may_be_cut = sa.func.length(sa.cast(postings.c.value, sa.LargeBinary)) >= PREFIX
        yield self._recheck(key, TEXT, lambda item: part in item, _SINGLE, may_be_cut, place == 0)

    def _select(self, key: str, kind: int, *tests: Any) -> np.ndarray:
        # As one text, which is several times quicker than a Python object for each row.
        listed = sa.select(sa.func.group_concat(sa.cast(postings.c.row, sa.Integer)))
        text = self.connection.scalar(
            listed.where(postings.c.key == key, postings.c.kind == kind, *tests)
        )
        rows = np.fromstring(text, np.int64, sep=",") if text else np.zeros(0, np.int64)
        if len(rows) and not 0 <= rows.min() <= rows.max() < self.count:
            raise damaged("its filter index names rows that do not exist")
        return rows

    def _recheck(self, key: str, kind: int, test: Callable[[Any], bool], *tests: Any) -> np.ndarray:
        passed = []
        for chunk in in_chunks(self._select(key, kind, *tests).tolist()):
            for row, metadata in zip(chunk, self.metadata(list(chunk)), strict=True):
                value = metadata.get(key)
                items = value if isinstance(value, list) else [value]
                if any(kind_of(item) == kind and test(item) for item in items):
                    passed.append(row)
        return np.array(passed, np.int64)


def _entries(rows: Iterable[tuple[int, Metadata]]) -> Iterator[tuple[Any, ...]]:
    for row, metadata in rows:
        for key, value in metadata.items():
            listed = type(value) is list
            for item in value if listed else (value,):
                if (kind := kind_of(item)) is not None:
                    yield key, kind, int(listed), _short(kind, item), row


def _short(kind: int, value: Any) -> Any:
    if kind == TEXT:
        return value[:PREFIX]
    if kind == NUMBER and not -_HUGE < value < _HUGE:
        return float(max(-sys.float_info.max, min(value, sys.float_info.max)))
    return 0 if kind == NULL else value


def _is_shortened(kind: int, value: Any) -> bool:
    """Whether another value may have the same short form."""
    return len(value) >= PREFIX if kind == TEXT else kind == NUMBER and abs(value) >= _HUGE
