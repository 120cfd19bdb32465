"""Knowing at once which rows have their own numbers for ids, so that opening need not read those.

A partial index in SQLite lists the other rows. SQLite keeps it right, whichever release writes.
"""

import sqlalchemy as sa

from jlindex.store.state import State

_LEAST_ROWS = 1 << 18  # fewer ids are read in a few milliseconds
# The sum has no affinity. Against the bare column, SQLite would take the id "7" for 7.
_IS_NAMED = "id != row + 0"
_CREATE = f"CREATE INDEX IF NOT EXISTS named_rows ON records (row) WHERE {_IS_NAMED}"
_EXISTS = "SELECT 1 FROM sqlite_master WHERE name = 'named_rows'"
_FIRST_NAMED = (
    f"SELECT row FROM records INDEXED BY named_rows WHERE {_IS_NAMED} ORDER BY row LIMIT 1"
)


def list_named_rows(connection: sa.Connection, state: State, first_id: object) -> None:
    """Begin the list, if the index is large and begins with an automatic id."""
    if state.rows >= _LEAST_ROWS and first_id == 0:
        connection.exec_driver_sql(_CREATE)


def count_automatic_ids(connection: sa.Connection, state: State) -> int:
    """How many of the first rows are known to be deleted, or to have their numbers for ids."""
    if state.rows < _LEAST_ROWS or not connection.exec_driver_sql(_EXISTS).scalar():
        return 0
    first: int | None = connection.exec_driver_sql(_FIRST_NAMED).scalar()
    return state.rows if first is None else min(first, state.rows)
