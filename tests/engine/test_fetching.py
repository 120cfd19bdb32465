"""A search whose originals are not cached reads only the rows that it needs."""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest

from jlindex.engine import kernel, make_space
from jlindex.engine.row_lists import RowLists

ROWS, WIDTH = 20_000, 256
pytestmark = pytest.mark.skipif(
    not Path("/proc/self/io").exists() or kernel.chosen() == kernel.FAISS,
    reason="needs Linux's count of reads, and the kernel",
)


def bytes_read():
    return psutil.Process().io_counters().read_bytes


def on_a_new_thread(function, *arguments):
    """A thread's first reads ask for their rows. Whether later ones do depends on their times."""
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function, *arguments).result()


@pytest.fixture
def uncached(tmp_path):
    rows = np.repeat(np.arange(ROWS, dtype=np.float32), WIDTH)
    with (tmp_path / "rows").open("w+b", buffering=0) as file:
        file.write(rows)
        os.fsync(file.fileno())
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    vectors = np.memmap(tmp_path / "rows", np.float32, "r", shape=(ROWS, WIDTH))
    space, before = make_space(vectors, np.ones(ROWS, np.float32), "ip"), bytes_read()
    on_a_new_thread(space.rows, np.array([0]))
    if bytes_read() == before:
        pytest.skip("this file system keeps its files in memory")
    return space


def test_scattered_rows_are_read_without_their_surroundings(uncached):
    scored, gathered = np.random.default_rng(0).choice(ROWS, (2, 20), replace=False)
    query, before = np.ones((1, WIDTH), np.float32), bytes_read()
    scores = on_a_new_thread(uncached.scores, query, RowLists.of([scored]))
    assert scores.tolist() == (-WIDTH * scored).tolist()
    assert on_a_new_thread(uncached.rows, gathered)[:, -1].tolist() == gathered.tolist()
    assert 0 < bytes_read() - before <= 40 * 2 * os.sysconf("SC_PAGE_SIZE")
