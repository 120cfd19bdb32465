"""Reading stored rows back."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from jlindex.batches import Batch
from jlindex.core.views import View, Views
from jlindex.errors import StateError
from jlindex.results import Record
from jlindex.store import ReadTransaction, parse_filter


@contextmanager
def selecting(views: Views, where: Any) -> Iterator[tuple[ReadTransaction, View, np.ndarray]]:
    """One commit, and its live rows that pass the filter."""
    parsed = None if where is None else parse_filter(where)
    with views.store.reading() as reading:
        view = views.of(reading.snapshot)
        yield reading, view, view.select(reading, parsed).rows


def records_at(reading: ReadTransaction, view: View, rows: np.ndarray) -> list[Record]:
    vectors: Any = [None] * len(rows)
    if view.settings.keep_originals:
        vectors = view.space.rows(rows)
        if view.space.sparse:
            vectors = [vectors[place : place + 1] for place in range(len(rows))]
    ids, metadata = view.snapshot.ids[rows].tolist(), reading.metadata(rows.tolist())
    return list(map(Record, ids, vectors, metadata))


def batch_at(reading: ReadTransaction, view: View, rows: np.ndarray) -> Batch:
    need_originals(view, "reading vectors back")
    ids, metadata = view.snapshot.ids[rows].tolist(), reading.metadata(rows.tolist())
    return Batch(view.space.rows(rows), ids, metadata)


def pages(view: View, rows: np.ndarray) -> Iterator[np.ndarray]:
    """The rows, in pieces of bounded size."""
    return view.snapshot.pages(rows)


def need_originals(view: View, what: str) -> None:
    if not view.settings.keep_originals:
        raise StateError(f"{what} needs the originals, and this index has keep_originals=False")
