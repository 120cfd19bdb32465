"""The `postings` table: the entries of every top-level key, from which any process can filter."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import sqlalchemy as sa

from jlindex.checks.filters import TEXT, kind_of
from jlindex.checks.records import Metadata
from jlindex.store.filtering.columns import Run, Segment
from jlindex.store.filtering.entries import (
    PREFIX,
    Between,
    Containing,
    Lookup,
    OneOf,
    Test,
    short_form,
)
from jlindex.store.schema import damaged, driver_sql, in_chunks, postings

PAGE_ROWS = 200  # fetched at once: few enough to be gone before the garbage collector looks
_KEYS_LISTED = 10_000
_VALUE = postings.c.value
# As one text, which is several times quicker than a Python object for each row.
_ROWS = sa.func.group_concat(sa.cast(postings.c.row, sa.Integer))
_OF_KEY = postings.c.key == sa.bindparam("key")
_INSERT = driver_sql(sa.insert(postings).prefix_with("OR IGNORE"))
_DELETE = driver_sql(
    sa.delete(postings).where(*(column == sa.bindparam(column.key) for column in postings.c))
)
_ANY = sa.select(postings.c.row).where(_OF_KEY).limit(1)
_GROUPS = sa.select(postings.c.kind, postings.c.listed).where(_OF_KEY).distinct()
_BY_VALUE = (
    sa.select(_VALUE, sa.func.count(), _ROWS)
    .where(_OF_KEY, postings.c.kind == sa.bindparam("kind"))
    .where(postings.c.listed == sa.bindparam("place"))
    .group_by(_VALUE)
    .order_by(_VALUE)
)


def insert(connection: sa.Connection, rows: Iterable[tuple[int, Metadata]]) -> None:
    if entries := list(_table_rows(rows)):
        connection.exec_driver_sql(_INSERT, entries)


def remove(connection: sa.Connection, rows: Iterable[tuple[int, Metadata]]) -> None:
    if entries := list(_table_rows(rows)):
        connection.exec_driver_sql(_DELETE, entries)


def expected(rows: Iterable[tuple[int, Metadata]]) -> set[tuple[Any, ...]]:
    """The entries that these rows should have."""
    return set(_table_rows(rows))


def keys(connection: sa.Connection) -> list[str]:
    """Every top-level key that has a value to compare, found by one seek for each."""
    found: list[str] = []
    first = sa.select(sa.func.min(postings.c.key))
    key = connection.scalar(first)
    while key is not None and len(found) < _KEYS_LISTED:
        found.append(key)
        key = connection.scalar(first.where(postings.c.key > key))
    return found


def has_key(connection: sa.Connection, key: str) -> bool:
    return connection.scalar(_ANY, {"key": key}) is not None


def look_up(
    connection: sa.Connection, key: str, lookups: Sequence[Lookup], count: int
) -> Iterator[np.ndarray]:
    """The rows that each statement finds, in an index of `count` row numbers."""
    for kind, places, test in lookups:
        # Every place is named, so that SQLite seeks on to the value.
        group = (_OF_KEY, postings.c.kind == kind, postings.c.listed.in_(places))
        for clauses in _as_sql(test):
            statement = sa.select(_ROWS).where(*group, *clauses)
            yield _row_numbers(connection.scalar(statement, {"key": key}), count)


def load(connection: sa.Connection, key: str, count: int) -> Segment:
    """All of a key's entries, which SQLite has in order already."""
    runs = {}
    for kind, place in connection.execute(_GROUPS, {"key": key}).all():
        values: list[Any] = []
        counts: list[int] = []
        rows: list[str] = []
        found = connection.execute(_BY_VALUE, {"key": key, "kind": kind, "place": place})
        for page in found.partitions(PAGE_ROWS):
            some_values, some_counts, some_rows = zip(*page, strict=True)
            values += some_values
            counts += some_counts
            rows.append(",".join(some_rows))
        if not values or not set(map(type, values)) <= ({str} if kind == TEXT else {int, float}):
            raise damaged("its filter index holds a value of the wrong kind")
        repeated = np.repeat(np.array(values, object), counts)
        runs[kind, place] = Run(repeated, _row_numbers(",".join(rows), count))
    return Segment(runs)


def _as_sql(test: Test) -> Iterator[list[Any]]:
    """The clauses of each statement that the test needs."""
    if isinstance(test, Between):
        clauses = []
        if low := test.low:
            clauses.append(_VALUE.op(">=" if low.inclusive else ">")(low.value))
        if high := test.high:
            clauses.append(_VALUE.op("<=" if high.inclusive else "<")(high.value))
        yield clauses
    elif isinstance(test, OneOf):
        for chunk in in_chunks(test.values):
            yield [_VALUE.in_(chunk)]
    elif isinstance(test, Containing):
        yield [sa.func.instr(_VALUE, test.part) > 0]
    else:
        # In bytes, since SQLite's length of text stops at a NUL.
        yield [sa.func.length(sa.cast(_VALUE, sa.LargeBinary)) >= PREFIX]


def _row_numbers(text: str | None, count: int) -> np.ndarray:
    rows = np.fromstring(text, np.int64, sep=",") if text else np.zeros(0, np.int64)
    if len(rows) and not 0 <= rows.min() <= rows.max() < count:
        raise damaged("its filter index names rows that do not exist")
    return rows


def _table_rows(rows: Iterable[tuple[int, Metadata]]) -> Iterator[tuple[Any, ...]]:
    for row, metadata in rows:
        for key, value in metadata.items():
            listed = type(value) is list
            for item in value if listed else (value,):
                if (kind := kind_of(item)) is not None:
                    yield key, kind, int(listed), short_form(kind, item), row
