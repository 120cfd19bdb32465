"""A forked child must not wait for OpenMP threads that only its parent had."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
import os, signal, sys
import faiss, numpy as np
{early}
rows = np.random.default_rng(0).random((1000, 64), np.float32)
faiss.omp_set_num_threads(2)
faiss.Kmeans(64, 8).train(rows)  # starts OpenMP's threads
if not (child := os.fork()):
    signal.alarm(60)
    import jlindex
    with jlindex.create(None, backend="hnsw") as index:
        index.add(rows)
    os._exit(0)
sys.exit(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells a process that it was forked")
@pytest.mark.parametrize("early", ["import jlindex", ""])
def test_a_child_can_build_after_its_parent_used_faiss(early):
    environment = os.environ | {"OMP_NUM_THREADS": "2"}
    subprocess.run([sys.executable, "-c", SCRIPT.format(early=early)], env=environment, check=True)
