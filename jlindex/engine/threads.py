"""Limits on the threads of FAISS and numpy, which last only as long as a call, and our own."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import lru_cache
from typing import Any

import faiss
import threadpoolctl

from jlindex.runtime.forks import is_forked

_SLICE_MICROSECONDS = 400
_SLICES_PER_THREAD = 3  # less work than this does not pay for starting one

_lock = threading.Lock()
_limits: dict[object, int] = {}  # of the calls under way
_host_limits: list[tuple[Any, int]] = []  # each BLAS with its limit before those calls


@contextmanager
def limited(threads: int | None, *, one_query: bool = False) -> Iterator[None]:
    """Run FAISS and BLAS on at most this many threads; None leaves them as the host set them.

    For `one_query`, waking FAISS's other threads would cost more than they could save.
    """
    before = faiss.omp_get_max_threads()  # OpenMP keeps this for each thread
    wanted = 1 if one_query or is_forked() else threads or before
    try:
        faiss.omp_set_num_threads(wanted)
        with _blas_limited(threads) if threads else nullcontext():
            yield
    except RuntimeError as error:
        if "computation interrupted" in str(error):  # how FAISS reports Ctrl-C
            raise KeyboardInterrupt from None
        raise
    finally:
        faiss.omp_set_num_threads(before)


def slice_length(cost_each: float) -> int:
    """How many items a thread should take at a time, if each takes this many microseconds."""
    return max(1, round(_SLICE_MICROSECONDS / cost_each))


def in_parallel(work: Callable[[slice], None], count: int, step: int) -> None:
    """Call `work` on slices that cover `count` items, `step` at a time.

    It uses as many threads as FAISS may. They take small slices as they come free, so a core that
    is busy with something else holds up nobody.
    """
    parts = iter([slice(start, min(start + step, count)) for start in range(0, count, step)])
    failures: list[BaseException] = []

    def take_parts() -> None:
        try:
            for part in parts:
                if failures:
                    return
                work(part)
        except BaseException as error:
            failures.append(error)

    thread_count = min(faiss.omp_get_max_threads(), count // (_SLICES_PER_THREAD * step))
    helpers = [threading.Thread(target=take_parts) for _ in range(thread_count - 1)]
    for helper in helpers:
        helper.start()
    take_parts()
    for helper in helpers:
        helper.join()
    if failures:
        raise failures.pop()


@contextmanager
def _blas_limited(threads: int) -> Iterator[None]:
    """numpy's BLAS has one limit for the process, so calls that overlap share the lowest."""
    call = object()
    try:
        with _lock:
            if not _limits:
                libraries = _blas(len(sys.modules))
                _host_limits[:] = [(each, each.get_num_threads()) for each in libraries]
            _limits[call] = threads
            _apply_limits()
        yield
    finally:
        with _lock:
            if _limits.pop(call, None):
                _apply_limits()


def _apply_limits() -> None:
    for library, host_limit in _host_limits:
        # threadpoolctl 3.8 heeds only the first thread that sets OpenBLAS's limit, but the last of
        # our calls to end, on whichever thread, must be able to give the host its limit back.
        set_limit = getattr(library, "_real_set_num_threads", library.set_num_threads)
        set_limit(min(_limits.values(), default=host_limit))


@lru_cache(maxsize=1)
def _blas(modules_loaded: int) -> list[Any]:
    """The BLAS libraries with a pool of their own. The others follow OpenMP's limit.

    Finding them is slow, so it is done again only after an import, which may have loaded another.
    """
    found = threadpoolctl.ThreadpoolController().select(user_api="blas").lib_controllers
    return [each for each in found if getattr(each, "threading_layer", None) != "openmp"]


def _in_child() -> None:
    global _lock
    _lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_in_child)
