"""The rows that the map draws: all of them, or a sample that keeps every class."""

import math
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

import jlindex
from jlindex.fronts.internals import Id, report, row_bytes

from ..distortion.studies import centered, comparable
from ..indexes import OpenIndex

MAX_ROWS = 200_000
FIRST_ROWS = 4000
"""A sample that is shown at once, and on which the principal components are found."""
_CLASS_SHARE = 0.1
"""In a sample, this share of the room is kept for the first rows of each class."""
_ROWS_PER_CLASS = 20
MAX_CLASSES = 1000
"""A field with more values than this is taken for a name or a measurement, not a class."""
_SKETCH_DIM = 16
_SPARSE_SKETCH_DIM = 512


@dataclass(frozen=True, eq=False)
class MapRows:
    """Line i of each array is about the row `ids[i]`."""

    opened: OpenIndex
    ids: list[Id]
    keys: np.ndarray
    """A number for each row, which changes if its id or its vector does."""
    components: np.ndarray
    """Each row's first two principal components."""

    @cached_property
    def place_of(self) -> dict[Id, int]:
        return {id: place for place, id in enumerate(self.ids)}

    @property
    def is_sample(self) -> bool:
        return len(self.ids) < self.opened.info.count


class PrincipalPlane:
    """The two directions along which a sample of the rows spreads most."""

    def __init__(self, opened: OpenIndex) -> None:
        if opened.info.count < 2:
            raise jlindex.InputError("a map needs at least 2 rows")
        self.opened = opened
        self._sample = opened.sample(FIRST_ROWS)
        rows = comparable(self._sample.vectors, opened.info.metric)
        width = rows.shape[1]
        # A sketch first, so that the principal components are those of a narrow table.
        if opened.info.sparse:
            self._sketch = jlindex.make_transform("sparse", width, _SPARSE_SKETCH_DIM)
        else:
            dim = min(width, _SKETCH_DIM)
            self._sketch = jlindex.make_transform("fitted", width, dim, data=centered(rows))
        sketched = self._sketch.apply(rows).astype(np.float64)
        self._center = sketched.mean(axis=0)
        sketched -= self._center
        directions = np.linalg.eigh(sketched.T @ sketched)[1][:, ::-1][:, :2]
        self._axes = np.pad(directions, ((0, 0), (0, 2 - directions.shape[1])))

    def first_rows(self) -> MapRows:
        return self._gathered([self._sample])

    def all_rows(self, progress: Any) -> MapRows:
        """Every row, or past `MAX_ROWS` a sample."""
        batches = self._batches(progress)
        if self.opened.info.count > MAX_ROWS:
            batches = map(_Sampler(self.opened).sample, batches)
        return self._gathered(batches)

    def _batches(self, progress: Any) -> Iterator[jlindex.Batch]:
        done = 0
        for batch in self.opened.index.batches():
            report(progress, "reading rows", done, self.opened.info.count)
            done += batch.vectors.shape[0]
            yield batch

    def _gathered(self, batches: Iterable[jlindex.Batch]) -> MapRows:
        ids: list[Id] = []
        keys: list[int] = []
        components = [np.zeros((0, 2))]
        for batch in batches:
            if not batch.ids:
                continue
            ids += batch.ids
            contents = zip(batch.ids, row_bytes(batch.vectors), strict=True)
            keys += [_id_hash(id) << 32 | zlib.crc32(content) for id, content in contents]
            sketched = self._sketch.apply(comparable(batch.vectors, self.opened.info.metric))
            components.append((sketched - self._center) @ self._axes)
        return MapRows(self.opened, ids, np.array(keys, np.uint64), np.concatenate(components))


class _Sampler:
    """Takes rows by a hash of their ids, and also the first few rows of every class."""

    def __init__(self, opened: OpenIndex) -> None:
        share = (1 - _CLASS_SHARE) * MAX_ROWS / opened.info.count
        # In steps, so that deleting some rows leaves the sample, and its layout, as they were.
        self._share = 2 ** (math.floor(8 * math.log2(share)) / 8)
        self._room = int(_CLASS_SHARE * MAX_ROWS)
        self._seen: dict[str, Counter[Any]] = {field: Counter() for field in opened.fields}

    def sample(self, batch: jlindex.Batch) -> jlindex.Batch:
        ids: Any = batch.ids
        metadata: Any = batch.metadata
        hashes = np.array([_id_hash(id) for id in ids], np.uint32)
        # A CRC of neighbouring ids is far from random. Multiplying by 2^32 / phi stirs it.
        is_taken = hashes * np.uint32(0x9E3779B1) < self._share * 2**32
        for field in list(self._seen):
            self._take_rare(field, metadata, is_taken)
        places = np.flatnonzero(is_taken).tolist()
        return jlindex.Batch(batch.vectors[places], [ids[n] for n in places])

    def _take_rare(self, field: str, metadata: Sequence[Any], is_taken: np.ndarray) -> None:
        seen = self._seen[field]
        for place, each in enumerate(metadata):
            value = (each or {}).get(field)
            if isinstance(value, list | dict) or seen[value] >= _ROWS_PER_CLASS:
                continue
            seen[value] += 1
            if len(seen) > MAX_CLASSES:
                del self._seen[field]
                return
            # With no room left, a class still gets its first row.
            if not is_taken[place] and (self._room > 0 or seen[value] == 1):
                is_taken[place] = True
                self._room -= 1


def _id_hash(id: Id) -> int:
    return zlib.crc32(ascii(id).encode())
