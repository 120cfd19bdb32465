"""The SQLite tables, and the state that says which bytes of which files are committed."""

import json
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import sqlalchemy as sa
from sqlalchemy.dialects import sqlite

from jlindex.errors import DamagedError, NewerFormatError

FORMAT_VERSION = 1
APPLICATION_ID = 0x4A4C4958  # "JLIX"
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


@dataclass(frozen=True)
class CommittedFile:
    """The committed start of a file."""

    name: str
    size: int = 0
    crc: int = 0


@dataclass(frozen=True)
class State:
    """Everything about one commit that is not a row."""

    settings: dict[str, Any]
    version: int = 1  # counts commits
    epoch: int = 0  # changes when a row number's metadata may have changed
    generation: int = 0  # changes when rows are numbered anew
    width: int | None = None
    sparse: bool = False
    rows: int = 0  # deleted ones included
    deleted: int = 0
    next_id: int = 0
    has_metadata: bool = False
    files: dict[str, CommittedFile] = field(default_factory=dict)
    plan: dict[str, Any] | None = None


_VERSION = sa.select(state_table.c.version)
_STATE = sa.select(state_table)
_SET_STATE = sa.update(state_table)


def lay_out(connection: sa.Connection, state: State) -> None:
    connection.exec_driver_sql(f"PRAGMA application_id = {APPLICATION_ID}")
    connection.exec_driver_sql(f"PRAGMA user_version = {FORMAT_VERSION}")
    tables.create_all(connection, checkfirst=False)
    connection.execute(sa.insert(state_table), _columns(state))


def check_format(connection: sa.Connection, folder: Path) -> None:
    ours = connection.exec_driver_sql("PRAGMA application_id").scalar() == APPLICATION_ID
    version = connection.exec_driver_sql("PRAGMA user_version").scalar_one()
    if not ours or version < 1:
        raise DamagedError(f"{folder / DATABASE} is damaged, or was not made by jlindex")
    if version > FORMAT_VERSION:
        raise NewerFormatError(
            f"{folder} is in format version {version}, and this jlindex reads version "
            f"{FORMAT_VERSION}: it was written by a newer jlindex, so upgrade to open it"
        )


def read_version(connection: sa.Connection) -> int:
    version = connection.scalar(_VERSION)
    if not isinstance(version, int):
        raise damaged("its state cannot be read")
    return version


def read_state(connection: sa.Connection) -> State:
    stored = connection.execute(_STATE).all()
    try:
        [(version, epoch, crc, document)] = stored
        values = json.loads(document)
        if (version, epoch, crc) != (values["version"], values["epoch"], checksum(document)):
            raise damaged("its state does not match its checksum")
        values["files"] = {
            role: CommittedFile(**extent) for role, extent in values["files"].items()
        }
        return State(**values)
    except (ValueError, TypeError, KeyError, AttributeError) as error:
        raise damaged("its state cannot be read") from error


def write_state(connection: sa.Connection, state: State) -> None:
    connection.execute(_SET_STATE, _columns(state))


def _columns(state: State) -> dict[str, Any]:
    document = json.dumps(state, default=vars)
    crc = checksum(document)
    return {"version": state.version, "epoch": state.epoch, "crc": crc, "document": document}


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
