"""Huge pages for mapped files that are read all over. Only Linux has them."""

import mmap
import os
from contextlib import suppress

_MADV_COLLAPSE = 25  # Python has no name for it
_MOST_MEMORY_SHARE = 1 / 2  # a larger file will not stay cached, and each miss would read 2 MB


def prefer_huge_pages(mapped: mmap.mmap) -> None:
    """Have what is not cached yet read into huge pages, where the file system can."""
    if hasattr(mmap, "MADV_HUGEPAGE"):
        memory = os.sysconf("SC_PHYS_PAGES") * mmap.PAGESIZE
        with suppress(OSError):
            if len(mapped) <= _MOST_MEMORY_SHARE * memory:
                mapped.madvise(mmap.MADV_HUGEPAGE)


def is_as_fast_as_a_copy(mapped: mmap.mmap) -> bool:
    """Move the whole file into huge pages. False if only a copy in memory could have them."""
    if not hasattr(mmap, "MADV_HUGEPAGE"):
        return True
    try:
        mapped.madvise(_MADV_COLLAPSE)
    except OSError:
        return False
    return True
