"""Taking what was deleted or replaced out of SQLite's file.

SQLite leaves old bytes in free pages and in the gaps of used ones. `PRAGMA secure_delete` misses
the copies that it made when it split a page, so only rewriting the file is sure to remove them.
"""

import sqlite3

_HAS_FTS5_TABLE = "SELECT 1 FROM sqlite_master WHERE name = 'keywords' AND sql LIKE '%USING fts5%'"
# FTS5 only marks a deleted row's words, and keeps them.
_REBUILD_FTS5_TABLE = "INSERT INTO keywords (keywords) VALUES ('rebuild')"


def rewrite(database: sqlite3.Connection) -> None:
    """Keep only the live content. The connection must commit each statement by itself."""
    if database.execute(_HAS_FTS5_TABLE).fetchall():
        database.execute(_REBUILD_FTS5_TABLE)
    database.execute("VACUUM")
