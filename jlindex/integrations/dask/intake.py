"""From what `add` was given to pieces, read by whoever is nearest to the rows."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import dask
import dask.array

from jlindex.checks.records import as_ids, metadata_items
from jlindex.checks.vectors import as_array, as_rows, is_sparse
from jlindex.errors import InputError
from jlindex.integrations.dask.fleet import Fleet, Watcher
from jlindex.integrations.dask.hosting import attempt
from jlindex.integrations.dask.pieces import Piece, Sorter
from jlindex.readers.dataset import Dataset, note_skipped, opener_of
from jlindex.source import Batch, Layout, as_table, is_source, sliced


class Intake(Protocol):
    @property
    def layout(self) -> Layout: ...

    def sort(self, sorter: Sorter, first_id: int) -> list[Piece]: ...


def intake(
    vectors: Any, ids: Any, metadata: Any, layout: Layout | None, fleet: Fleet, watcher: Watcher
) -> Intake:
    """`layout` is the index's, or None if these are its first rows."""
    if isinstance(vectors, dask.array.Array):
        return _Chunks(vectors, ids, metadata, layout, fleet, watcher)
    several = isinstance(vectors, list | tuple) and vectors and isinstance(vectors[0], Dataset)
    if not several and not is_source(vectors):
        table = as_table(vectors, layout)
        labels = _labels(ids, metadata, table.shape[0])
        batches = sliced(table, *labels, stays_sparse=is_sparse(table))
        return _Stream(layout or Layout(table.shape[1]), batches, watcher)
    if ids is not None or metadata is not None:
        raise InputError("a file brings its own ids and metadata: give them to jlindex.read")
    if several or isinstance(vectors, Dataset):
        return _Files(vectors if several else [vectors], layout, fleet, watcher)
    source = vectors.with_layout(layout) if layout else vectors
    return _Stream(layout or source.layout, iter(source), watcher)


@dataclass(frozen=True)
class _Stream:
    """Rows that are in the client already."""

    layout: Layout
    batches: Iterator[Batch]
    watcher: Watcher

    def sort(self, sorter: Sorter, first_id: int) -> list[Piece]:
        return sorter.sort(self._watched(), first_id)

    def _watched(self) -> Iterator[Batch]:
        for batch in self.batches:
            self.watcher(0, 1)
            yield batch


class _Chunks:
    """A Dask array: each chunk is sorted where Dask computes it."""

    def __init__(
        self,
        array: Any,
        ids: Any,
        metadata: Any,
        layout: Layout | None,
        fleet: Fleet,
        watcher: Watcher,
    ) -> None:
        if array.ndim != 2 or math.isnan(array.shape[1]):
            raise InputError(f"a Dask array must be 2-D, of a known width, not {array.shape}")
        self.layout, self._fleet, self._watcher = layout or Layout(array.shape[1]), fleet, watcher
        self._blocks = array.rechunk({1: -1}).to_delayed().ravel().tolist()
        sizes = array.chunks[0]
        if math.isnan(array.shape[0]):
            sizes = fleet.compute([_task(_height, block) for block in self._blocks], watcher)
        self._starts = [0, *itertools.accumulate(sizes)]
        if isinstance(ids, dask.array.Array):
            [ids] = fleet.compute([_task(as_ids, ids)], watcher)
        self._ids, self._metadata = _labels(ids, metadata, self._starts[-1])

    def sort(self, sorter: Sorter, first_id: int) -> list[Piece]:
        tasks = []
        for block, span in zip(self._blocks, itertools.pairwise(self._starts), strict=True):
            ids, metadata = (each and each[slice(*span)] for each in (self._ids, self._metadata))
            tasks.append(_task(partial(_sort_block, sorter, ids, metadata, first_id, span), block))
        return [piece for part in self._fleet.compute(tasks, self._watcher) for piece in part]


class _Files:
    """Datasets: each is opened again, and read, by one worker."""

    def __init__(
        self, datasets: Sequence[Dataset], layout: Layout | None, fleet: Fleet, watcher: Watcher
    ) -> None:
        if not all(isinstance(each, Dataset) for each in datasets):
            raise InputError("a list of datasets must hold only what jlindex.read gives")
        self._datasets, self._fleet, self._watcher = datasets, fleet, watcher
        if layout is None:
            learn = partial(_layout_of, opener_of(datasets[0], None))
            [layout] = fleet.compute([_task(learn)], watcher)
        assert layout is not None
        self.layout = layout

    def sort(self, sorter: Sorter, first_id: int) -> list[Piece]:
        openers = [opener_of(each, self.layout) for each in self._datasets]
        counting = [_task(partial(_rows_without_ids, opener)) for opener in openers[:-1]]
        firsts = itertools.accumulate([first_id, *self._fleet.compute(counting, self._watcher)])
        tasks = [
            _task(partial(_sort_file, sorter, opener, first))
            for opener, first in zip(openers, firsts, strict=True)
        ]
        pieces = []
        results = self._fleet.compute(tasks, self._watcher)
        for dataset, (part, skipped) in zip(self._datasets, results, strict=True):
            note_skipped(dataset, skipped)
            pieces += part
        return pieces


def _task(function: Callable[..., Any], *inputs: Any) -> Any:
    return dask.delayed(partial(attempt, function), pure=False)(*inputs)


def _layout_of(opener: Callable[[], Dataset]) -> Layout:
    return opener().layout


def _rows_without_ids(opener: Callable[[], Dataset]) -> int:
    unnamed = itertools.takewhile(lambda batch: batch.ids is None, opener())
    return sum(map(_height, (batch.vectors for batch in unnamed)))


def _sort_file(sorter: Sorter, opener: Callable[[], Dataset], first_id: int) -> tuple[Any, Any]:
    dataset = opener()
    return sorter.sort(dataset, first_id), dataset.skipped


def _sort_block(
    sorter: Sorter, ids: Any, metadata: Any, first_id: int, span: tuple[int, int], block: Any
) -> list[Piece]:
    start, stop = span
    if _height(block) != stop - start:
        raise InputError(f"the chunk at row {start} has {_height(block)} rows, not {stop - start}")
    array = as_rows(block, first_row=start) if is_sparse(block) else as_array(block)
    batches = sliced(array, ids, metadata, stays_sparse=is_sparse(array))
    return sorter.sort(batches, first_id + start, start)


def _height(rows: Any) -> int:
    return int(rows.shape[0])


def _labels(ids: Any, metadata: Any, count: int) -> tuple[Any, Any]:
    return (
        None if ids is None else as_ids(ids, count),
        None if metadata is None else metadata_items(metadata, count),
    )
