"""Rough times of a query's stages, in microseconds.

Recall is measured, but time is modelled from counts of bytes and steps, so that the same rows and
seed give the same index on a busy machine as on an idle one. The constants were fitted to
`benchmarks.stages` on one x86 core. Only their ratios matter.
"""

from dataclasses import dataclass

from jlindex.engine.codes import LINE_BYTES, stride_for

_SCAN_CALL = 10.0
_SCANNED_ROW, _SCANNED_BYTES_PER_US = 0.005, 25_000
_GATHERED_ROW, _GATHERED_BYTES_PER_US = 0.03, 21_000
_SPARSE_CALL, _SPARSE_ENTRY = 200.0, 0.03
# For a call, for each row, and for each posting of the query's columns.
_POSTINGS_IN_KERNEL, _POSTINGS_IN_NUMPY = (20.0, 0.0006, 0.0003), (300.0, 0.008, 0.003)
_SPARSE_PROJECTION_CALL, _SPARSE_PROJECTION_VALUE = 60.0, 0.002
_MATRIX_LINE = 0.0006
_ENCODED_VALUE, _MULTIPLICATIONS_PER_US = 0.008, 50_000


@dataclass(frozen=True)
class CodeCosts:
    """Reading codes: a cost for each code, and one for each cache line of it."""

    call: float
    step: float  # following one row's links
    probe: float  # starting on one list
    scanned_code: float
    scanned_line: float
    gathered_code: float
    gathered_line: float

    def of(
        self,
        dim: int,
        *,
        steps: float = 0,
        probes: float = 0,
        gathered: float = 0,
        scanned: float = 0,
    ) -> float:
        lines = stride_for(dim) / LINE_BYTES
        total = self.call + self.step * steps + self.probe * probes
        total += scanned * (self.scanned_code + self.scanned_line * lines)
        return total + gathered * (self.gathered_code + self.gathered_line * lines)


# Codes are mostly read from main memory, since re-ranking pushes them out of the caches.
IN_KERNEL = CodeCosts(
    call=2,
    step=0.06,
    probe=0.3,
    scanned_code=0.0008,
    scanned_line=0.0015,
    gathered_code=0.002,
    gathered_line=0.003,
)
IN_FAISS = CodeCosts(
    call=120,
    step=0.3,
    probe=0.3,
    scanned_code=0.003,
    scanned_line=0.007,
    gathered_code=0.02,
    gathered_line=0.02,
)
CACHED_SHARE = 1 / 2
"""Of a scanned code's cost, for the centers or entries that every query reads."""


def scan(count: float, row_bytes: float) -> float:
    """Reading original rows in order."""
    return _SCAN_CALL + count * (_SCANNED_ROW + row_bytes / _SCANNED_BYTES_PER_US)


def gather(count: float, row_bytes: float) -> float:
    """Reading original rows from all over memory."""
    return count * (_GATHERED_ROW + row_bytes / _GATHERED_BYTES_PER_US)


def sparse_gather(entries: float) -> float:
    return _SPARSE_CALL + _SPARSE_ENTRY * entries


def postings(count: float, entries: float, *, in_kernel: bool) -> float:
    call, row, entry = _POSTINGS_IN_KERNEL if in_kernel else _POSTINGS_IN_NUMPY
    return call + row * count + entry * entries


def encoding(width: int, dim: int) -> float:
    """Making one row's code in numpy, among many."""
    return _ENCODED_VALUE * dim + width * dim / _MULTIPLICATIONS_PER_US


def projection(width: int, dim: int, sparse: bool) -> float:
    if sparse:
        return _SPARSE_PROJECTION_CALL + _SPARSE_PROJECTION_VALUE * dim
    return _MATRIX_LINE * dim * stride_for(width) / LINE_BYTES
