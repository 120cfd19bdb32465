"""How rows lie in the files that are appended to."""

from collections.abc import Iterator, Mapping

import numpy as np
import scipy.sparse
from numpy.typing import DTypeLike

from jlindex.checks.vectors import Rows, inverse_norms, is_sparse
from jlindex.store import files
from jlindex.store.files import Mapped
from jlindex.store.state import CommittedFile, State

_FLOAT32_BYTES = 4


def row_contents(
    vectors: Rows, stored: Mapping[str, CommittedFile]
) -> Iterator[tuple[str, np.ndarray]]:
    """What to append to each role's file, after what is `stored`. They have the index's dtype."""
    if is_sparse(vectors):
        entries = stored["vectors"].size // _FLOAT32_BYTES if "vectors" in stored else 0
        ends = vectors.indptr.astype(np.int64) + entries
        yield "ends", ends[1:] if "ends" in stored else ends
        yield "columns", vectors.indices[: vectors.nnz].astype(np.int64)
        yield "vectors", np.ascontiguousarray(vectors.data[: vectors.nnz])
    else:
        yield "vectors", vectors
    yield "scales", inverse_norms(vectors)


def mapped_vectors(maps: Mapping[str, Mapped], state: State) -> Rows:
    values = _array(maps, state, "vectors", state.dtype)
    shape = (state.rows, state.width or 1)
    if not state.sparse:
        return values.reshape(shape)
    columns, ends = (_array(maps, state, role, np.int64) for role in ("columns", "ends"))
    return scipy.sparse.csr_array((values, columns, ends), shape=shape)


def mapped_inverse_norms(maps: Mapping[str, Mapped], state: State) -> np.ndarray:
    return _array(maps, state, "scales", np.float32)


def _array(maps: Mapping[str, Mapped], state: State, role: str, dtype: DTypeLike) -> np.ndarray:
    contents = files.committed_bytes(maps[role], state.files[role]) if role in maps else b""
    return np.frombuffer(contents, dtype)
