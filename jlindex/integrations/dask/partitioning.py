"""Rows on their way to their shards: files in the index's folder, which last as long as one call.

Whoever reads a batch sorts it by shard into one zip file, and each shard then takes its own
members. So the input is read once, no process holds more than a batch, and a dead worker's rows
are still there for the next.
"""

import json
import uuid
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from jlindex.batches import Batch, EncodedBatch, ItemBatch, Layout, count_of
from jlindex.checks import items
from jlindex.checks.dtypes import as_dtype, numbered_from
from jlindex.checks.records import MAX_INT_ID, Id, as_ids, as_metadata
from jlindex.checks.vectors import Rows, as_rows, is_sparse
from jlindex.errors import InputError, StorageError
from jlindex.integrations.dask.manifest import disk_errors, shard_of

_CSR_ARRAYS = ("data", "indices", "indptr")


@dataclass(frozen=True)
class StagedBatch:
    """One partitioned batch. `ids` are in the order of the input."""

    path: Path
    ids: list[Id]
    shards: frozenset[int]
    sparse: bool


@dataclass(frozen=True)
class Partitioner:
    """Checks and encodes batches, and writes each to a file with a part for each shard."""

    folder: Path
    shards: int
    layout: Layout
    needs_ids: bool
    checks_encoder: bool
    """Whether ready-made vectors must be from the layout's encoder."""
    dtype: str

    def partition(
        self, batches: Iterable[Batch | ItemBatch], first_id: int, first_row: int = 0
    ) -> list[StagedBatch]:
        """Rows without ids count up from `first_id`. Errors count rows from `first_row`."""
        staged: list[StagedBatch] = []
        for batch in batches:
            batch = self._encoded(batch, first_row, is_first=not staged)
            rows = as_rows(batch.vectors, width=self.layout.input_dim, first_row=first_row)
            if not (count := rows.shape[0]):
                continue
            as_dtype(rows, self.dtype, numbered_from(first_row))  # before any shard changes
            if batch.ids is not None:
                ids = as_ids(batch.ids, count)
            elif self.needs_ids:
                raise InputError("upsert needs ids, to know which rows to replace")
            elif first_id + count - 1 > MAX_INT_ID:
                raise InputError("no int ids are left above the largest one used: give ids")
            else:
                ids = list(range(first_id, first_id + count))
                first_id += count
            given = batch.metadata
            metadata_json = (
                None if given is None else [t for _, t in as_metadata(given, count, first_row)]
            )
            staged.append(self._write(rows, ids, metadata_json))
            first_row += count
        return staged

    def _encoded(self, batch: Batch | ItemBatch, first_row: int, *, is_first: bool) -> Batch:
        encoder = self.layout.encoder
        if isinstance(batch, Batch):
            if encoder and self.checks_encoder and is_first and count_of(batch.vectors):
                items.require_own_vectors(encoder, batch)
            return batch
        assert encoder is not None
        entries = items.entries_with_origin(batch, encoder, first_row)
        vectors = encoder.encode(items.for_encoder(encoder, batch.items, entries))
        return Batch(vectors, batch.ids, [metadata for metadata, _ in entries])

    def _write(
        self, rows: Rows, ids: list[Id], metadata_json: list[str | None] | None
    ) -> StagedBatch:
        shard_numbers = np.array([shard_of(each, self.shards) for each in ids])
        path = self.folder / f"{uuid.uuid4().hex}.zip"  # a repeated task must not share a file
        shards = np.unique(shard_numbers).tolist()
        with disk_errors(self.folder), zipfile.ZipFile(path, "x") as archive:
            for shard in shards:
                places = np.flatnonzero(shard_numbers == shard).tolist()
                archive.writestr(f"{shard}/ids", json.dumps([ids[at] for at in places]))
                listed = (
                    metadata_json and f"[{','.join(metadata_json[at] or 'null' for at in places)}]"
                )
                archive.writestr(f"{shard}/metadata", listed or "null")
                own = rows[places]
                arrays = (
                    {n: getattr(own, n) for n in _CSR_ARRAYS} if is_sparse(own) else {"dense": own}
                )
                for name, array in arrays.items():
                    with archive.open(f"{shard}/{name}", "w", force_zip64=True) as member:
                        np.lib.format.write_array(member, array, allow_pickle=False)
        return StagedBatch(path, ids, frozenset(shards), is_sparse(rows))


@dataclass(frozen=True)
class ShardRows:
    """One shard's rows of a call, as a source for `Index.add`."""

    paths: Sequence[Path]
    shard: int
    layout: Layout
    sparse: bool
    """The form of the whole index, which an empty shard could not know."""
    count: int | None = None

    def with_layout(self, layout: Layout) -> "ShardRows":
        return self  # all shards have one layout

    def id_lists(self) -> Iterator[list[Id]]:
        for path in self.paths:
            with _reading(path) as archive:
                ids = json.loads(archive.read(f"{self.shard}/ids"))
            yield ids

    def __iter__(self) -> Iterator[Batch]:
        for path, ids in zip(self.paths, self.id_lists(), strict=True):
            with _reading(path) as archive:
                metadata = json.loads(archive.read(f"{self.shard}/metadata"))
                rows = self._rows(archive, len(ids))
            yield EncodedBatch(rows, ids, metadata)

    def _rows(self, archive: zipfile.ZipFile, count: int) -> Rows:
        def array(name: str) -> Any:
            with archive.open(f"{self.shard}/{name}") as member:
                return np.lib.format.read_array(member, allow_pickle=False)

        if f"{self.shard}/dense" in archive.namelist():
            return scipy.sparse.csr_array(array("dense")) if self.sparse else array("dense")
        rows = scipy.sparse.csr_array(
            tuple(map(array, _CSR_ARRAYS)), shape=(count, self.layout.input_dim)
        )
        return rows if self.sparse else rows.toarray()


@contextmanager
def _reading(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with disk_errors(path), zipfile.ZipFile(path) as archive:
            yield archive
    except zipfile.BadZipFile as error:
        raise StorageError(f"{path} did not reach the disk whole: {error}") from error
