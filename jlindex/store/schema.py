"""The SQLite tables."""

import zlib
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

import sqlalchemy as sa
from sqlalchemy.dialects import sqlite

from jlindex.errors import DamagedError

DATABASE = "index.sqlite"

T = TypeVar("T")


class AnyValue(sa.types.UserDefinedType):
    """A column with no affinity, in which 7 and "7" stay different values."""

    cache_ok = True

    def get_col_spec(self, **_: Any) -> str:
        return "BLOB"


tables = sa.MetaData()
state_table = sa.Table(
    "state",
    tables,
    sa.Column("version", sa.Integer, nullable=False),
    sa.Column("epoch", sa.Integer, nullable=False),
    sa.Column("crc", sa.Integer, nullable=False),
    sa.Column("document", sa.Text, nullable=False),
)
records = sa.Table(
    "records",
    tables,
    sa.Column("row", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("id", AnyValue, nullable=False, unique=True),
    sa.Column("crc", sa.Integer, nullable=False),
    sa.Column("metadata", sa.Text),
)
deletions = sa.Table(
    "deletions",
    tables,
    sa.Column("number", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("row", sa.Integer, nullable=False),
)
postings = sa.Table(
    "postings",
    tables,
    sa.Column("key", sa.Text, primary_key=True),
    sa.Column("kind", sa.Integer, primary_key=True),
    sa.Column("listed", sa.Integer, primary_key=True),
    sa.Column("value", AnyValue, primary_key=True),
    sa.Column("row", sa.Integer, primary_key=True),
    sqlite_with_rowid=False,
)


def checksum(text: str | None) -> int:
    """SQLite notices damage to its own structure, but not to the values in it."""
    return zlib.crc32(text.encode()) if text else 0


def damaged(how: str) -> DamagedError:
    return DamagedError(f"{DATABASE} is damaged: {how}")


def driver_sql(statement: sa.ClauseElement) -> str:
    """The statement's text, for bulk or hot paths that pass plain tuples to the driver."""
    return str(statement.compile(dialect=sqlite.dialect()))


def in_chunks(values: Sequence[T], size: int = 900) -> Iterator[Sequence[T]]:
    """Pieces that by default stay under the smallest limit of any SQLite on bound variables."""
    return (values[start : start + size] for start in range(0, len(values), size))
