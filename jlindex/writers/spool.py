"""Rows held on disk for an export, whose header must state what only the last row settles."""

import json
from collections import defaultdict
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
import scipy.sparse

from jlindex.batches import Batch, Layout
from jlindex.checks.records import as_ids, metadata_items
from jlindex.checks.vectors import as_rows, is_sparse
from jlindex.errors import InputError
from jlindex.readers.tables.cells import plain

_VALUES_AT_ONCE = 1 << 20
_ROWS_AT_ONCE = 1 << 15
_KEYS_TRACKED = 1000


class Spool:
    """Append batches, then iterate over them, cut into pieces of bounded size."""

    def __init__(self, file: IO[bytes], layout: Layout | None) -> None:
        self._file = file
        self.layout = layout
        self._pieces = 0
        self.count = 0
        self.width: int | None = None
        self.sparse = False
        self.entries = 0
        self.id_types: set[type] = set()
        self.key_types: dict[str, set[type]] = defaultdict(set)  # of the first metadata keys
        self.has_other_keys = False

    def append(self, batch: Batch) -> None:
        vectors = as_rows(batch.vectors, width=self.width, first_row=self.count)
        count = vectors.shape[0]
        if not count:
            return
        if self.layout and self.layout.input_dim != vectors.shape[1]:
            raise InputError(
                f"`layout` is for vectors of {self.layout.input_dim:,} values, but these have "
                f"{vectors.shape[1]:,}"
            )
        if self.count and is_sparse(vectors) != self.sparse:
            raise InputError("the batches must be all dense or all sparse")
        if self.count and (batch.ids is not None) != bool(self.id_types):
            raise InputError("all batches must have ids, or none")
        names = plain(batch.ids) if isinstance(batch.ids, list | tuple) else batch.ids  # UUIDs too
        ids = None if names is None else as_ids(names, count)
        given = [None] * count if batch.metadata is None else metadata_items(batch.metadata, count)
        metadata = list(map(plain, given))
        self._survey(ids or [], metadata)
        self.width = vectors.shape[1]
        self.sparse = is_sparse(vectors)
        self.count += count
        self.entries += vectors.size
        step = max(1, min(_ROWS_AT_ONCE, _VALUES_AT_ONCE * count // max(1, vectors.size)))
        for start in range(0, count, step):
            part = slice(start, start + step)
            rows = vectors[part]
            for array in (rows.data, rows.indices, rows.indptr) if self.sparse else (rows,):
                self._save(array)
            text = json.dumps([ids and ids[part], metadata[part]])
            self._save(np.frombuffer(text.encode(), np.uint8))
            self._pieces += 1

    def __iter__(self) -> Iterator[Batch]:
        self._file.seek(0)
        for _ in range(self._pieces):
            vectors = self._load()
            if self.sparse:
                indices, ends = self._load(), self._load()
                shape = (len(ends) - 1, self.width)
                vectors = scipy.sparse.csr_array((vectors, indices, ends), shape=shape)
            yield Batch(vectors, *json.loads(self._load().tobytes()))

    def _survey(self, ids: list[Any], metadata: list[Any]) -> None:
        self.id_types.update(map(_type_of, ids))
        for item in metadata:
            if not isinstance(item, dict | None):
                raise InputError(f"metadata must be dicts, not {type(item).__name__}")
            for key, value in (item or {}).items():
                if key in self.key_types or len(self.key_types) < _KEYS_TRACKED:
                    self.key_types[key].add(_type_of(value))
                else:
                    self.has_other_keys = True

    def _save(self, array: np.ndarray) -> None:
        np.save(self._file, array, allow_pickle=False)

    def _load(self) -> Any:
        return np.load(self._file, allow_pickle=False)


def _type_of(value: Any) -> type:
    too_long = type(value) is int and not -(1 << 63) <= value < 1 << 63
    return object if too_long else type(value)
