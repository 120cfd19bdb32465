"""What an index needs of the SQLite that Python was built with."""

import sqlite3
from contextlib import closing
from functools import cache

from jlindex.errors import StateError

LEAST_VERSION = (3, 26)
ADVICE = "use a Python with a newer and fuller SQLite, such as that of python.org or conda-forge"


@cache
def require_usable_sqlite() -> None:
    """Raise here, since a statement that SQLite does not know would look like damage."""
    if sqlite3.sqlite_version_info < LEAST_VERSION:
        least = ".".join(map(str, LEAST_VERSION))
        raise StateError(
            f"jlindex needs SQLite {least} or later, and this Python has "
            f"{sqlite3.sqlite_version}: {ADVICE}"
        )
    with closing(sqlite3.connect(":memory:")) as scratch:
        try:
            scratch.execute("SELECT json_group_array(value) FROM json_each('[]')")
        except sqlite3.OperationalError:
            raise StateError(
                f"jlindex needs SQLite's JSON functions (JSON1), which this Python lacks: {ADVICE}"
            ) from None
