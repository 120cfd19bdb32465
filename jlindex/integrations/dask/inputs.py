"""From what `add` was given to staged batches, read by the process nearest to the rows."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import dask
import dask.array

from jlindex.batches import Batch, ItemBatch, Layout, content_of, count_of, unencoded
from jlindex.checks.records import as_ids
from jlindex.checks.vectors import as_array, as_rows, is_sparse
from jlindex.encoders.names import OBJECT
from jlindex.errors import InputError
from jlindex.inputs.streams import ids_and_metadata, sliced, stream_of
from jlindex.integrations.dask.dispatching import Dispatcher, OnPartsDone
from jlindex.integrations.dask.hosting import attempt
from jlindex.integrations.dask.partitioning import Partitioner, StagedBatch
from jlindex.readers.dataset import Dataset, note_skipped, opener_of


class Input(Protocol):
    @property
    def layout(self) -> Layout: ...

    def partition(self, partitioner: Partitioner, first_id: int) -> list[StagedBatch]: ...


def as_input(
    vectors: Any,
    ids: Any,
    metadata: Any,
    layout: Layout | None,
    dispatcher: Dispatcher,
    on_progress: OnPartsDone,
) -> Input:
    """`layout` is the index's, or None if these are its first rows."""
    if isinstance(vectors, dask.array.Array):
        return _Chunks(vectors, ids, metadata, layout, dispatcher, on_progress)
    several = isinstance(vectors, list | tuple) and vectors and isinstance(vectors[0], Dataset)
    if not several and not isinstance(vectors, Dataset):
        stream = stream_of(vectors, ids, metadata, layout)
        return _Stream(stream.layout, stream.batches, on_progress)
    datasets = vectors if several else [vectors]
    if not all(isinstance(each, Dataset) for each in datasets):
        raise InputError("a list of datasets must hold only what jlindex.read gives")
    if ids is not None or metadata is not None:
        raise InputError("a file brings its own ids and metadata: give them to jlindex.read")
    if layout and layout.encoder and layout.encoder.name.startswith(OBJECT):  # workers lack it
        streams = (stream_of(each, None, None, layout).batches for each in datasets)
        return _Stream(layout, itertools.chain.from_iterable(streams), on_progress)
    return _Files(datasets, layout, dispatcher, on_progress)


@dataclass(frozen=True)
class _Stream:
    """Rows that are in the client already."""

    layout: Layout
    batches: Iterator[Batch | ItemBatch]
    on_progress: OnPartsDone

    def partition(self, partitioner: Partitioner, first_id: int) -> list[StagedBatch]:
        return partitioner.partition(self._watched(), first_id)

    def _watched(self) -> Iterator[Batch | ItemBatch]:
        for batch in self.batches:
            self.on_progress(0, 1)
            yield batch


class _Chunks:
    """A Dask array: each chunk is partitioned where Dask computes it."""

    def __init__(
        self,
        array: Any,
        ids: Any,
        metadata: Any,
        layout: Layout | None,
        dispatcher: Dispatcher,
        on_progress: OnPartsDone,
    ) -> None:
        if array.ndim != 2 or math.isnan(array.shape[1]):
            raise InputError(f"a Dask array must be 2-D, of a known width, not {array.shape}")
        self.layout = layout or Layout(array.shape[1])
        self._dispatcher = dispatcher
        self._on_progress = on_progress
        self._blocks = array.rechunk({1: -1}).to_delayed().ravel().tolist()
        sizes = array.chunks[0]
        if math.isnan(array.shape[0]):
            sizes = dispatcher.compute(
                [_task(count_of, block) for block in self._blocks], on_progress
            )
        self._starts = [0, *itertools.accumulate(sizes)]
        if isinstance(ids, dask.array.Array):
            [ids] = dispatcher.compute([_task(as_ids, ids)], on_progress)
        self._ids, self._metadata = ids_and_metadata(ids, metadata, self._starts[-1])

    def partition(self, partitioner: Partitioner, first_id: int) -> list[StagedBatch]:
        tasks = []
        for block, span in zip(self._blocks, itertools.pairwise(self._starts), strict=True):
            ids, metadata = (each and each[slice(*span)] for each in (self._ids, self._metadata))
            tasks.append(
                _task(partial(_partition_block, partitioner, ids, metadata, first_id, span), block)
            )
        return [
            batch for part in self._dispatcher.compute(tasks, self._on_progress) for batch in part
        ]


class _Files:
    """Datasets: each is opened again, and read, by one worker."""

    def __init__(
        self,
        datasets: Sequence[Dataset],
        layout: Layout | None,
        dispatcher: Dispatcher,
        on_progress: OnPartsDone,
    ) -> None:
        self._datasets = datasets
        self._dispatcher = dispatcher
        self._on_progress = on_progress
        if layout is None:
            learn = partial(_layout_of, opener_of(datasets[0], None))
            [layout] = dispatcher.compute([_task(learn)], on_progress)
        assert layout is not None
        self.layout = layout

    def partition(self, partitioner: Partitioner, first_id: int) -> list[StagedBatch]:
        openers = [opener_of(each, self.layout) for each in self._datasets]
        counting = [_task(partial(_rows_without_ids, opener)) for opener in openers[:-1]]
        firsts = itertools.accumulate(
            [first_id, *self._dispatcher.compute(counting, self._on_progress)]
        )
        tasks = [
            _task(partial(_partition_file, partitioner, opener, first))
            for opener, first in zip(openers, firsts, strict=True)
        ]
        staged = []
        results = self._dispatcher.compute(tasks, self._on_progress)
        for dataset, (part, skipped) in zip(self._datasets, results, strict=True):
            note_skipped(dataset, skipped)
            staged += part
        return staged


def _task(function: Callable[..., Any], *inputs: Any) -> Any:
    return dask.delayed(partial(attempt, function), pure=False)(*inputs)


def _layout_of(opener: Callable[[], Dataset]) -> Layout:
    return opener().layout


def _rows_without_ids(opener: Callable[[], Dataset]) -> int:
    unnamed = itertools.takewhile(lambda batch: batch.ids is None, unencoded(opener()))
    return sum(count_of(content_of(batch)) for batch in unnamed)


def _partition_file(
    partitioner: Partitioner, opener: Callable[[], Dataset], first_id: int
) -> tuple[Any, Any]:
    dataset = opener()
    return partitioner.partition(unencoded(dataset), first_id), dataset.skipped


def _partition_block(
    partitioner: Partitioner,
    ids: Any,
    metadata: Any,
    first_id: int,
    span: tuple[int, int],
    block: Any,
) -> list[StagedBatch]:
    start, stop = span
    if count_of(block) != stop - start:
        raise InputError(f"the chunk at row {start} has {count_of(block)} rows, not {stop - start}")
    array = as_rows(block, first_row=start) if is_sparse(block) else as_array(block)
    batches = sliced(array, ids, metadata, stays_sparse=is_sparse(array))
    return partitioner.partition(batches, first_id + start, start)
