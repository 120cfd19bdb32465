"""The native kernel, if it was compiled, and the instruction set that it uses."""

import os
import threading
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from jlindex.errors import JLIndexWarning, unknown_name, warn_caller

if TYPE_CHECKING:
    from jlindex.engine._native import Search

FAISS = "faiss"
"""What searches where there is no kernel."""
NAMES = ("avx512", "avx2", "neon", "portable", FAISS)
"""The fastest first."""
VARIABLE = "JLINDEX_KERNEL"
SCORED_ROW = np.dtype([("score", np.float32), ("row", np.int32)])
"""What the kernel's `candidates` and `below` return."""
_first_warning = threading.Lock()  # taken by the one who warns, and never given back


@cache
def available() -> tuple[str, ...]:
    """The ways to search on this machine, the fastest first."""
    try:
        from jlindex.engine import _native
    except ImportError:
        return (FAISS,)
    return (*_native.instruction_sets().split(), FAISS)


def chosen() -> str:
    """The fastest one that is available and no faster than the one that the environment names."""
    wanted = os.environ.get(VARIABLE, "").strip().lower() or NAMES[0]
    if wanted not in NAMES:
        raise unknown_name(VARIABLE, wanted, NAMES)
    return next(name for name in NAMES[NAMES.index(wanted) :] if name in available())


def warn_if_missing() -> None:
    """Once in a process, unless the environment asks for FAISS anyway."""
    is_wanted = os.environ.get(VARIABLE, "").strip().lower() != FAISS
    if available() == (FAISS,) and is_wanted and _first_warning.acquire(blocking=False):
        warn_caller(
            JLIndexWarning(
                "jlindex was installed without its native kernel, so searches are many times "
                "slower. Install it again with `pip install -v` to see why: the usual cause is "
                f"that Python's headers (python3-dev) are missing. {VARIABLE}={FAISS} hides this."
            )
        )


def prepare(**options: Any) -> "Search":
    """A search with these options. `instructions` must name an available instruction set."""
    return _search_type()(**options)


@cache
def _search_type() -> "type[Search]":
    from jlindex.engine import _native

    return _native.Search
