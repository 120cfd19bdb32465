"""A FAISS index file of a kind that keeps its vectors exactly."""

import re
from collections.abc import Iterator
from typing import Any

import faiss
import numpy as np

from jlindex.errors import InputError
from jlindex.readers.faults import NoRows
from jlindex.readers.files.streams import head
from jlindex.readers.reader import Chunk, Reader, checked_width
from jlindex.readers.tables.roles import fixed_columns

_METRICS = {faiss.METRIC_L2: "l2", faiss.METRIC_INNER_PRODUCT: "ip"}
_FIND_THE_ORIGINALS = "read the file that the index was built from"


class FaissReader(Reader):
    unit = "row"
    exact = True

    def describe(self) -> None:
        whole = self._load()
        index, names = _unwrapped(whole)
        self.count = index.ntotal
        if not self.count:
            raise NoRows
        self.width = checked_width(index.d)
        self.metric = _METRICS.get(index.metric_type)
        use = f"the metric {self.metric}" if self.metric else "a metric that jlindex lacks"
        self.notes.append(f"The FAISS index was made for {use}.")
        if isinstance(index, faiss.IndexIVF) and names is None:
            names = np.sort(_ids_in_lists(index))
        # Ids that only count the rows are left out, so that several files can be added.
        counted = names is None or np.array_equal(names, np.arange(self.count))
        usual = {"vector": "vector"} if counted else {"id": "id", "vector": "vector"}
        self.columns = fixed_columns(usual, self.options)

    def chunks(self, most: int) -> Iterator[Chunk]:
        whole = self._load()  # it owns the indexes inside it, so it must outlive them
        index, names = _unwrapped(whole)
        if isinstance(index, faiss.IndexIVF):
            stored = _ids_in_lists(index)
            order = np.argsort(stored, kind="stable")  # the order of adding, not that of the lists
            vectors = _vectors_in_lists(index)
            if names is None:
                names = stored[order]
        step = self.rows_at_once(most)
        for start in range(0, index.ntotal, step):
            places = range(start, min(start + step, index.ntotal))
            if isinstance(index, faiss.IndexIVF):
                rows = vectors[order[start : places.stop]]
            else:
                rows = index.reconstruct_n(start, len(places))
            kept = names is not None and self.named("id", "metadata")
            yield Chunk(places, rows, cells={"id": names[start : places.stop]} if kept else {})

    def _load(self) -> Any:
        if head(self.path, 2) == b"IB":
            raise InputError(f"this FAISS index holds bits, not vectors: {_FIND_THE_ORIGINALS}")
        try:
            with self.plain_file.path.open("rb") as file:  # FAISS opens only ASCII names on Windows
                reader = faiss.PyCallbackIOReader(file.read)
                return faiss.read_index(reader, faiss.IO_FLAG_READ_ONLY)
        except (RuntimeError, MemoryError) as error:
            cause = re.sub(r"(?s)^Error in .*? at \S+:\d+: ", "", str(error))[:200]
            raise InputError(f"the file is incomplete or is not a FAISS index: {cause}") from error


def _unwrapped(index: Any) -> tuple[Any, Any]:
    """The index that holds the vectors as they were given, and any ids that a wrapper keeps."""
    names = None
    while True:
        index = faiss.downcast_index(index)
        if isinstance(index, faiss.IndexIDMap):
            names = faiss.vector_to_array(index.id_map)
            index = index.index
        elif isinstance(index, faiss.IndexRefine):
            index = index.refine_index
        elif isinstance(index, faiss.IndexHNSW | faiss.IndexNSG) and index.storage is not None:
            index = index.storage
        elif isinstance(index, faiss.IndexFlat) or type(index) is faiss.IndexIVFFlat:
            if names is not None and len(names) != index.ntotal:
                raise InputError("the FAISS index is damaged: its ids do not fit its vectors")
            return index, names
        else:
            raise InputError(
                f"a FAISS {type(index).__name__} keeps only compressed or transformed vectors, "
                f"so they cannot be recovered exactly: {_FIND_THE_ORIGINALS}"
            )


def _filled_lists(index: Any) -> Iterator[tuple[int, int]]:
    """The number and the size of each inverted list that holds any vectors."""
    lists = index.invlists and faiss.downcast_InvertedLists(index.invlists)
    if not isinstance(lists, faiss.ArrayInvertedLists):
        raise InputError(
            f"the FAISS index keeps its vectors in another file: {_FIND_THE_ORIGINALS}"
        )
    sizes = [lists.list_size(number) for number in range(lists.nlist)]
    if sum(sizes) != index.ntotal or lists.code_size != 4 * index.d:
        raise InputError("the FAISS index is damaged: its lists do not fit its size")
    return ((number, size) for number, size in enumerate(sizes) if size)


def _ids_in_lists(index: Any) -> np.ndarray:
    lists = index.invlists
    return np.concatenate(
        [faiss.rev_swig_ptr(lists.get_ids(n), size) for n, size in _filled_lists(index)]
    )


def _vectors_in_lists(index: Any) -> np.ndarray:
    lists = index.invlists
    codes = [
        faiss.rev_swig_ptr(lists.get_codes(number), size * lists.code_size)
        for number, size in _filled_lists(index)
    ]
    return np.concatenate(codes).view(np.float32).reshape(-1, index.d)
