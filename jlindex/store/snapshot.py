"""One commit's rows as arrays, which a search reads with no lock and no SQL."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import sqlalchemy as sa

from jlindex.checks.records import Metadata
from jlindex.checks.vectors import Rows
from jlindex.errors import DamagedError
from jlindex.store import files
from jlindex.store.automatic_ids import count_automatic_ids
from jlindex.store.files import FileMap, Mapped
from jlindex.store.filtering.cache import ColumnCache
from jlindex.store.keywords.index import KeywordCache
from jlindex.store.metadata_cache import MetadataCache
from jlindex.store.row_files import mapped_inverse_norms, mapped_vectors
from jlindex.store.schema import damaged, deletions, records
from jlindex.store.state import CommittedFile, State

_IDS_AT_ONCE = 1 << 15  # so that the JSON of the longest ids stays within SQLite's longest text
_VECTOR_ROLES = ("vectors", "columns", "ends")
_PAGE_ROWS = 10_000
_PAGE_BYTES = 1 << 24
_IN_SPAN = (records.c.row >= sa.bindparam("start"), records.c.row < sa.bindparam("stop"))
_IDS = sa.select(sa.func.group_concat(records.c.row), sa.func.json_group_array(records.c.id)).where(
    *_IN_SPAN
)
# The sum has no affinity. Against the bare column, SQLite would take the id "7" for 7.
_COUNT_AUTOMATIC = sa.select(sa.func.count()).where(*_IN_SPAN, records.c.id == records.c.row + 0)
_DELETED = sa.select(deletions.c.row).where(deletions.c.number >= sa.bindparam("start"))


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Snapshots share `ids` and the buffers, which have room to grow past `state.rows`."""

    state: State
    vectors: Rows
    ids: np.ndarray
    live_buffer: np.ndarray
    inverse_norm_buffer: np.ndarray
    maps: dict[str, Mapped]  # by role
    lost: dict[str, str]  # by role: why a file that is not essential has no map
    searched_maps: tuple[tuple[FileMap, CommittedFile], ...]  # those that a search reads in place
    metadata_cache: MetadataCache
    columns: ColumnCache
    keywords: KeywordCache

    @property
    def count(self) -> int:
        return self.state.rows - self.state.deleted

    @property
    def live(self) -> np.ndarray:
        return self.live_buffer[: self.state.rows]

    @property
    def inverse_norms(self) -> np.ndarray:
        """One over each row's length."""
        return self.inverse_norm_buffer[: self.state.rows]

    def has_at(self, row: int, id: int | str) -> bool:
        """Whether this row is live and has this id."""
        return 0 <= row < self.state.rows and self.live_buffer[row] and self.ids.item(row) == id

    def check_length(self) -> None:
        """Raise if a search cannot read a file, because it was cut since it was mapped."""
        for mapped, committed in self.searched_maps:
            if mapped.file_size() < committed.size:
                files.committed_bytes(mapped, committed)

    def contents(self, role: str) -> memoryview:
        """A file's committed bytes."""
        if role not in self.maps:
            raise DamagedError(self.lost.get(role, f"the index has no {role} file"))
        return files.committed_bytes(self.maps[role], self.state.files[role])

    def verified(self, role: str) -> memoryview:
        """A file's committed bytes, which match their checksum."""
        contents = self.contents(role)
        files.verify(self.maps[role], self.state.files[role])
        return contents

    def deleted_bytes(self) -> int:
        """What deleted rows take up in the files that are appended to."""
        if not self.state.deleted:
            return 0
        share_of_rows = self.state.deleted / self.state.rows
        shares = dict.fromkeys(files.ROW_ROLES, share_of_rows)
        if self.state.sparse:
            entries = np.diff(self.vectors.indptr)
            shares["vectors"] = shares["columns"] = entries[~self.live].sum() / max(
                1, entries.sum()
            )
        return round(
            sum(file.size * shares.get(role, 0) for role, file in self.state.files.items())
        )

    def pages(self, rows: np.ndarray) -> Iterator[np.ndarray]:
        """The rows, in pieces whose vectors take a bounded amount of memory."""
        sizes = [file.size for role, file in self.state.files.items() if role in _VECTOR_ROLES]
        row_bytes = sum(sizes) // max(1, self.state.rows)
        step = max(1, min(_PAGE_ROWS, _PAGE_BYTES // max(1, row_bytes)))
        for start in range(0, len(rows), step):
            self.check_length()
            yield rows[start : start + step]


def advance(
    old: Snapshot | None,
    state: State,
    connection: sa.Connection,
    folder: Path,
    written: Mapping[int, Metadata] | None = None,
) -> Snapshot:
    """The snapshot of a later state. Reading it costs what has changed, not what is stored.

    A writer passes `written`: the metadata of every row that it has added or updated since `old`.
    """
    if old and (old.state.generation != state.generation or old.state.version > state.version):
        old = None
    maps = {}
    lost = {}
    for role in state.files:
        try:
            maps[role] = _map(old, role, state, folder)
        except DamagedError as error:
            if role in files.ESSENTIAL_ROLES:
                raise
            lost[role] = str(error)
    start = old.state.rows if old else 0
    inverse_norms = old.inverse_norm_buffer if old else np.zeros(0, np.float32)
    inverse_norms = _with_room(inverse_norms, start, state.rows)
    try:
        inverse_norms[start : state.rows] = mapped_inverse_norms(maps, state)[start:]
        vectors = mapped_vectors(maps, state)
        ids, live = _ids_and_live(old, state, connection)
    except (ValueError, TypeError, IndexError, OverflowError) as error:
        raise damaged("its records disagree with the vector files") from error
    searched_maps = tuple(
        (mapped, state.files[role])
        for role in (*_VECTOR_ROLES, "faiss")
        if isinstance(mapped := maps.get(role), FileMap)
        and (role != "faiss" or state.files[role].size >= files.LEAST_MAPPED_BYTES)
    )
    same_metadata = old is not None and old.state.epoch == state.epoch
    cache = old.metadata_cache if old and same_metadata else MetadataCache(first=not old)
    if old and (same_metadata or written):
        columns = old.columns.after(live[: state.rows], written)
    else:
        columns = ColumnCache(live[: state.rows])
    return Snapshot(
        state=state,
        vectors=vectors,
        ids=ids,
        live_buffer=live,
        inverse_norm_buffer=inverse_norms,
        maps=maps,
        lost=lost,
        searched_maps=searched_maps,
        metadata_cache=cache,
        columns=columns,
        keywords=old.keywords.after(state) if old else KeywordCache(),
    )


def _ids_and_live(
    old: Snapshot | None, state: State, connection: sa.Connection
) -> tuple[np.ndarray, np.ndarray]:
    start = old.state.rows if old else 0
    ids = _with_room(old.ids if old else np.zeros(0, np.int64), start, state.rows)
    live = _with_room(old.live_buffer if old else np.zeros(0, bool), start, state.rows)
    if old and state.deleted > old.state.deleted:
        live = live.copy()
        gone = connection.scalars(_DELETED, {"start": old.state.deleted}).all()
        live[np.array(gone, np.int64)] = False
    live[start : state.rows] = False
    if old is None and (start := count_automatic_ids(connection, state)):
        ids[:start], live[:start] = np.arange(start), True
        live[np.array(connection.scalars(_DELETED, {"start": 0}).all(), np.int64)] = False
    automatic = True  # so far, each row is live and has its number for an id, as automatic ids do
    for first in range(start, state.rows, _IDS_AT_ONCE):
        stop = min(first + _IDS_AT_ONCE, state.rows)
        span = {"start": first, "stop": stop}
        automatic = automatic and stop - first == _IDS_AT_ONCE
        automatic = automatic and connection.scalar(_COUNT_AUTOMATIC, span) == _IDS_AT_ONCE
        if automatic:
            ids[first:stop] = np.arange(first, stop)
            live[first:stop] = True
            continue
        rows_text, ids_json = connection.execute(_IDS, span).one()
        if rows_text is None:
            continue
        rows = np.fromstring(rows_text, np.int64, sep=",")
        if '"' in ids_json:  # some id is text
            ids = ids.astype(object, copy=False)
            values = json.loads(ids_json)
        else:
            values = np.fromstring(ids_json[1:-1], np.int64, sep=",")
        ids[rows] = np.asarray(values, ids.dtype).reshape(rows.shape)
        live[rows] = True
    if old is None and np.count_nonzero(live[: state.rows]) != state.rows - state.deleted:
        raise damaged("rows are missing from it")
    return ids, live


def _map(old: Snapshot | None, role: str, state: State, folder: Path) -> Mapped:
    committed = state.files[role]
    mapped = known = None
    if old and role in old.maps and old.state.files[role].name == committed.name:
        mapped = old.maps[role]
        known = old.state.files[role]
    replaced = role not in files.ROW_ROLES and known != committed  # attached twice in one write
    if mapped is None or len(mapped) < committed.size or replaced:
        mapped = files.map_file(folder, committed)
    # Wrong column numbers would crash scipy. Only the dense vectors are too long to read here.
    if role in files.ROW_ROLES and (state.sparse or role != "vectors"):
        files.verify(mapped, committed, known)
    return mapped


def _with_room(buffer: np.ndarray, used: int, needed: int) -> np.ndarray:
    if needed <= len(buffer):
        return buffer
    grown = np.zeros(needed + needed // 8, buffer.dtype)
    grown[:used] = buffer[:used]
    return grown
