"""When the kernel asks the disk for rows before it reads them. See native/fetching.h."""

_LEAST_BYTES = 1 << 24  # of all rows: a smaller file is soon read whole by the system's read-ahead
_QUICK_READS = 32  # after this many in a row, the rows are taken to be cached
# A read is quick if it takes less than the sum of these, in microseconds.
_DISK_TIME = 20.0  # the least that any disk takes
_ROW_TIME, _BYTES_PER_US = 0.2, 4000  # for each row, several times what memory takes
_ASKING_TIME = 1.0  # for each row that is asked for

MOST_GATHERED = 4096
"""With more rows than this at once, the read-ahead is of use."""


def fetch_options(row_count: int, row_bytes: int) -> dict[str, float]:
    """The kernel's options for these rows. With none, it never asks."""
    if row_count * row_bytes < _LEAST_BYTES:
        return {}
    return {
        "fetch_quick_reads": _QUICK_READS,
        "fetch_disk_time": _DISK_TIME,
        "fetch_row_time": _ROW_TIME + row_bytes / _BYTES_PER_US,
        "fetch_asking_time": _ASKING_TIME,
    }
