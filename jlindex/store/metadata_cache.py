"""The JSON of rows' metadata, kept in memory so that a search need not ask SQLite for it."""

import sys
from collections.abc import Callable, Sequence
from itertools import repeat
from typing import Any, TypeAlias

import numpy as np
import sqlalchemy as sa

from jlindex.errors import DamagedError
from jlindex.store.schema import driver_sql, records, state_table
from jlindex.store.state import State

Fetch: TypeAlias = Callable[[str, tuple[Any, ...]], list[tuple[Any, ...]]]

_BYTES_KEPT = 1 << 26
_ENTRY_BYTES = 72  # in a dict, beside the text itself
_PLACE_BYTES = 8  # in a list, likewise
_size = str.__sizeof__  # several times quicker than sys.getsizeof
_TEXT_BYTES = _size("")
_BYTES_AHEAD = 1 << 18  # at one miss, which then takes about a millisecond
_ROWS_AT_ONCE = 4096
_BYTES_A_MISS = 1024  # reading this much in order costs about as much as one row by its number
_FIRST_BYTES_FREE = 1 << 23
_MISSES_BEFORE_READING_AHEAD = 256  # so that a command that searches once reads nothing ahead

# Both give nothing once a later commit may have changed the metadata.
_IN_EPOCH = sa.select(state_table.c.epoch).scalar_subquery() == sa.bindparam("epoch")
_TEXT = sa.func.ifnull(sa.cast(records.c.metadata, sa.Text), sa.literal_column("''"))
_WANTED = sa.func.json_each(sa.bindparam("rows")).table_valued("value")
_BY_NUMBER = driver_sql(
    sa.select(records.c.row, _TEXT)
    .select_from(_WANTED.join(records, records.c.row == _WANTED.c.value))
    .where(_IN_EPOCH)
)
# JSON as we write it holds no line break. Long texts are left out, to bound the answer's size.
_IN_ORDER = driver_sql(
    sa.select(
        sa.func.group_concat(records.c.row),
        sa.func.group_concat(_TEXT, sa.literal_column("char(10)")),
    ).where(
        records.c.row >= sa.bindparam("start"),
        records.c.row < sa.bindparam("stop"),
        sa.func.length(_TEXT) < sa.literal_column("4096"),
        _IN_EPOCH,
    )
)


class AddedMetadata:
    """The JSON of the rows that one write adds, for as long as they could all be kept."""

    def __init__(self) -> None:
        self.json: list[str] = []
        self.size = 0

    def extend(self, metadata_json: Sequence[str | None]) -> None:
        if self.size <= _BYTES_KEPT:
            self.json += [text or "" for text in metadata_json]
            self.size += sum(map(_size, filter(None, metadata_json)))
            self.size += _PLACE_BYTES * len(metadata_json)
        if self.size > _BYTES_KEPT:
            self.json = []


class MetadataCache:
    """Each row's JSON text in one epoch; "" for a row with no metadata. Threads share it unlocked.

    It holds every row if they all fit, and otherwise the rows of recent hits. A writer hands over
    the rows that it adds. Other rows are fetched one by one until those misses have cost as much as
    reading all rows in order would; from then on each miss also reads a run of rows ahead.
    """

    def __init__(self, *, first: bool) -> None:
        # A small index need not wait that long, unless updates show that its metadata changes.
        self._free_bytes = _FIRST_BYTES_FREE if first else 0
        self._miss_threshold = _MISSES_BEFORE_READING_AHEAD
        self._ahead: list[str | None] = []  # from row 0; None for one that was left out
        self._recent: dict[int, str] = {}
        self._ahead_bytes = self._recent_bytes = self._missed_rows = self._missed_bytes = 0

    def get(self, rows: list[int], state: State, fetch: Fetch) -> list[str] | None:
        """These rows' JSON as of the state, or None if a later commit may have changed it."""
        ahead = self._ahead
        metadata_json: Any = repeat(None)
        if count := len(ahead):
            metadata_json = [ahead[row] if row < count else None for row in rows]
            if None not in metadata_json:
                return metadata_json
        metadata_json = list(map(self._recent.get, rows, metadata_json))
        if None not in metadata_json:
            return metadata_json
        missing = [rows[at] for at, text in enumerate(metadata_json) if text is None]
        found: dict[int, str] = dict(fetch(_BY_NUMBER, (str(missing), state.epoch)))
        metadata_json = list(map(found.get, rows, metadata_json))
        if None in metadata_json:
            return None
        self._remember(found)
        if self._missed_rows > self._miss_threshold:
            self._read_ahead(len(found), state, fetch)
        return metadata_json

    def adopt(self, first_row: int, new: AddedMetadata) -> None:
        """Take the rows that were committed in this epoch, if all before them are here."""
        ahead = self._ahead
        if len(ahead) == first_row:
            self._extend(ahead, first_row, new.json, new.size)

    def _remember(self, found: dict[int, str]) -> None:
        size = sum(map(_size, found.values()))
        self._missed_rows += len(found)
        self._missed_bytes += size
        size += _ENTRY_BYTES * len(found)
        room = _BYTES_KEPT - self._ahead_bytes
        if self._recent_bytes + size > room:
            self._recent, self._recent_bytes = {}, 0
        if size <= room:
            self._recent.update(found)
            self._recent_bytes += size

    def _read_ahead(self, missed: int, state: State, fetch: Fetch) -> None:
        ahead = self._ahead
        first = len(ahead)
        row_bytes = self._missed_bytes // self._missed_rows + _PLACE_BYTES
        unread = (state.rows - first) * row_bytes
        # A part would save little, since a search's other hits would still miss.
        fits = self._ahead_bytes + unread <= _BYTES_KEPT
        if not fits or unread > self._free_bytes + _BYTES_A_MISS * self._missed_rows:
            self._miss_threshold = self._missed_rows + _MISSES_BEFORE_READING_AHEAD
            return
        budget = max(_BYTES_AHEAD, _BYTES_A_MISS * missed)
        last = min(first + 1 + budget // row_bytes, state.rows)
        for start in range(first, last, _ROWS_AT_ONCE):
            run, size = _run(start, min(start + _ROWS_AT_ONCE, last), state, fetch)
            if not self._extend(ahead, start, run, size):
                return

    def _extend(
        self, ahead: list[str | None], start: int, run: Sequence[str | None], size: int
    ) -> bool:
        """Whether there was room. If not, recent hits get all of it from now on."""
        if self._ahead_bytes + size > _BYTES_KEPT:
            self._ahead, self._ahead_bytes = [], 0
            self._miss_threshold = sys.maxsize
            return False
        ahead[start : start + len(run)] = run  # harmless if another thread has done it too
        self._ahead_bytes += size
        if self._ahead_bytes + self._recent_bytes > _BYTES_KEPT:
            self._recent, self._recent_bytes = {}, 0
        return True


def _run(start: int, stop: int, state: State, fetch: Fetch) -> tuple[list[str | None], int]:
    """The JSON of a run of rows, and about the memory that it takes."""
    run: np.ndarray = np.empty(stop - start, object)
    try:
        [(rows, joined)] = fetch(_IN_ORDER, (start, stop, state.epoch))
    except DamagedError:  # which is no concern of a search that has its hits
        rows, joined = None, None
    metadata_json = (joined or "").split("\n")
    if rows and rows.count(",") + 1 == len(metadata_json):
        run[np.fromstring(rows, np.int64, sep=",") - start] = metadata_json
    return run.tolist(), sys.getsizeof(joined) + (_PLACE_BYTES + _TEXT_BYTES) * len(run)
