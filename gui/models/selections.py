"""The selected rows, which every view shares, and what is done to rows that are known by id."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np
import scipy.sparse

import jlindex
from jlindex.fronts.internals import Id, blocks, report

from .indexes import OpenIndex

Selection = frozenset[Id]
NOTHING: Selection = frozenset()
_MAX_ROWS_AT_ONCE = 2000
_BYTES_AT_ONCE = 1 << 24


def is_among(ids: Sequence[Id | None], chosen: Collection[Id]) -> np.ndarray:
    """For each id, whether it is one of the chosen."""
    return np.fromiter(map(chosen.__contains__, ids), bool, len(ids))


def spans(ids: Sequence[Id | None], selection: Selection) -> list[range]:
    """The positions of the selected ids, as runs."""
    if not selection:
        return []
    edges = np.flatnonzero(np.diff(is_among(ids, selection), prepend=False, append=False)).tolist()
    return list(map(range, edges[::2], edges[1::2]))


def in_stored_order(opened: OpenIndex, selection: Selection) -> list[Id]:
    return [id for id in opened.index.ids() if id in selection]


def pages(opened: OpenIndex, ids: Sequence[Id], progress: Any) -> Iterator[list[jlindex.Record]]:
    """These rows, a bounded number at a time. Any that another program has deleted are left out."""
    size = opened.data_size
    row_bytes = max(size.vector_bytes // max(1, size.count), _BYTES_AT_ONCE // _MAX_ROWS_AT_ONCE)
    for part in blocks(len(ids), row_bytes, _BYTES_AT_ONCE):
        report(progress, "reading rows", part.start, len(ids))
        if records := opened.index.get(ids[part], skip_missing=True):
            yield records


def batches(opened: OpenIndex, ids: Sequence[Id], progress: Any) -> Iterator[jlindex.Batch]:
    """These rows as `jlindex.write` and `Index.add` take them."""
    if not opened.info.settings.keep_originals:
        raise jlindex.StateError("this needs the originals, which the index does not keep")
    for records in pages(opened, ids, progress):
        vectors = [record.vector for record in records]
        yield jlindex.Batch(
            scipy.sparse.vstack(vectors, "csr") if opened.info.sparse else np.stack(vectors),
            [record.id for record in records],
            [record.metadata for record in records],
        )
