"""The keyword index: an FTS5 table of each row's words, searched by BM25.

The words are cut and folded before SQLite sees them, so nothing that a user types is syntax.
FTS5 then only splits at spaces, and stems by Porter's rules for English.
"""

import json
import math
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from typing import Any

import numpy as np
import sqlalchemy as sa

from jlindex.checks.limits import MAX_QUERY_WORDS
from jlindex.checks.records import Metadata
from jlindex.errors import InputError, StateError
from jlindex.store.database import fetch_on
from jlindex.store.schema import damaged
from jlindex.text.words import keywords_of

_CREATE = "CREATE VIRTUAL TABLE keywords USING fts5(words, tokenize = 'porter ascii')"
_INSERT = "INSERT INTO keywords (rowid, words) VALUES (?, ?)"
_MATCHING = "FROM keywords WHERE keywords MATCH :words"
_PASSES = "AND substr(:mask, rowid + 1, 1) = x'01'"
_IS_WANTED = "rowid IN (SELECT value FROM json_each(:wanted)) DESC,"
_LEAST_WORD_SCORE = 1e-6  # FTS5 gives this to a word that half of the rows have

# Most rows have these, so they say little and would make a search score nearly every row.
_STOP_WORDS = frozenset(
    "a am an and are as at be been but by did do does for from had has have how i if in into is "  # noqa: SIM905
    "it its me my not of on or our s so than that the their then there these they this those to "
    "was we were what which with you your".split()
)


def create(connection: sa.Connection) -> None:
    if "ENABLE_FTS5" not in connection.exec_driver_sql("PRAGMA compile_options").scalars().all():
        raise StateError("keywords need FTS5, which this Python's SQLite was built without")
    connection.exec_driver_sql(_CREATE)


def drop(connection: sa.Connection) -> None:
    connection.exec_driver_sql("DROP TABLE IF EXISTS keywords")


def insert(
    connection: sa.Connection, keys: Sequence[str], rows: Iterable[tuple[int, Metadata]]
) -> None:
    if entries := [(row, words) for row, each in rows if (words := _stored_words(each, keys))]:
        connection.exec_driver_sql(_INSERT, entries)


def remove(connection: sa.Connection, rows: Iterable[int]) -> None:
    # Each change to a row before the last one changed makes FTS5 write a new segment.
    in_order = [(row,) for row in sorted(rows)]
    connection.exec_driver_sql("DELETE FROM keywords WHERE rowid = ?", in_order)


def query_words(text: str) -> list[str]:
    """The words to search for. Stop words count only where there are no others."""
    words = keywords_of(text)
    if len(words) > MAX_QUERY_WORDS:
        raise InputError(f"a query has at most {MAX_QUERY_WORDS:,} words, not {len(words):,}")
    return [word for word in words if word not in _STOP_WORDS] or words


def best(
    connection: sa.Connection,
    words: Sequence[str],
    count: int,
    mask: np.ndarray | None = None,
    wanted: Sequence[int] = (),
) -> tuple[list[int], list[float]]:
    """The rows in the mask that match best, and their BM25 scores.

    Those of the `wanted` rows that match at all come first, and as many more as there are wanted.
    """
    if not words:
        return [], []
    statement = (
        f"SELECT rowid, bm25(keywords) AS score {_MATCHING} {'' if mask is None else _PASSES} "
        f"ORDER BY {_IS_WANTED if wanted else ''} score, rowid LIMIT :count"
    )
    values: dict[str, Any] = {
        "words": _any_of(words),
        "mask": None if mask is None else mask.data,
        "wanted": json.dumps(wanted),
        "count": count + len(wanted),
    }
    found = fetch_on(connection, statement, values)
    return [row for row, _ in found], [-score for _, score in found]  # FTS5 negates them


def rarest_word_score(rows: int) -> float:
    """The BM25 of a word that occurs once among so many rows, in one of average length."""
    return max(_LEAST_WORD_SCORE, math.log((rows - 0.5) / 1.5))


def matching_words(candidates: Sequence[str], words: Sequence[str]) -> set[str]:
    """The candidates that have the stem of one of the words."""
    if not words:
        return set()
    with closing(sqlite3.connect(":memory:")) as scratch:
        scratch.execute(_CREATE)
        scratch.executemany(_INSERT, enumerate(candidates))
        found = scratch.execute(f"SELECT words {_MATCHING}", {"words": _any_of(words)})
        return {word for (word,) in found}


def check(
    connection: sa.Connection, keys: Sequence[str], rows: Sequence[tuple[int, Metadata]]
) -> None:
    """Compare the words of a run of live rows with their metadata."""
    statement = "SELECT rowid, words FROM keywords WHERE rowid BETWEEN ? AND ?"
    stored = dict(map(tuple, connection.exec_driver_sql(statement, (rows[0][0], rows[-1][0]))))
    for row, metadata in rows:
        found = stored.pop(row, "")
        # A later Python knows more letters, so only ASCII is sure to be cut as it was.
        if all(map(str.isascii, _texts(metadata, keys))) and found != _stored_words(metadata, keys):
            stored[row] = found
    if stored:
        raise damaged("its keyword index disagrees with the metadata")


def _stored_words(metadata: Metadata, keys: Sequence[str]) -> str:
    return " ".join(keywords_of("\n".join(_texts(metadata, keys))))


def _texts(metadata: Metadata, keys: Sequence[str]) -> Iterator[str]:
    """The texts and numbers under these keys, also those in a list."""
    for key in keys:
        value = metadata.get(key)
        for item in value if isinstance(value, list) else [value]:
            if type(item) in (str, int, float):
                yield str(item)


def _any_of(words: Sequence[str]) -> str:
    """An FTS5 query. A word holds no quote, and one that is repeated counts that often."""
    return " OR ".join(f'"{word}"' for word in words)
