"""NEON against numpy on a machine that lacks it: cross-compiled, and run under qemu-user."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from jlindex.engine import codes
from tests.engine.test_kernel import estimates, points

COMPILER, EMULATOR = "aarch64-linux-gnu-g++", "qemu-aarch64"
SOURCE = Path(__file__).parents[2] / "jlindex" / "engine" / "native"
COUNT = 39

pytestmark = pytest.mark.skipif(
    not os.environ.get("CI") and not (shutil.which(COMPILER) and shutil.which(EMULATOR)),
    reason="needs Debian's g++-aarch64-linux-gnu and qemu-user",
)


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    path = tmp_path_factory.mktemp("neon") / "arithmetic"
    sources = [SOURCE / f"{name}.cpp" for name in ("avx512", "avx2", "neon", "portable")]
    flags = ["-std=c++17", "-O3", "-ffp-contract=off", "-static", "-Wall", "-Wextra", "-Werror"]
    harness = Path(__file__).with_name("arithmetic.cpp")
    subprocess.run([COMPILER, *flags, f"-I{SOURCE}", harness, *sources, "-o", path], check=True)
    return path


@pytest.mark.parametrize("dim", [1, 57, 112, 240, 368, 496, 1001])
def test_neon_gives_the_results_of_numpy(program, dim):
    rows, [query] = points(COUNT, dim), points(1, dim, seed=1)
    encoded = codes.encode(rows, inner_product=False)
    command = [EMULATOR, program, "neon", str(COUNT), str(dim), str(encoded.shape[1])]
    whole = np.random.default_rng(0).integers(256, size=(4, dim), dtype=np.uint8)
    tables = [rows[:4], rows[:4].astype(np.float16), whole, whole.view(np.int8)]
    given = b"".join(each.tobytes() for each in (encoded, query, *tables))
    output = subprocess.run(command, input=given, capture_output=True, check=True).stdout
    sizes = np.cumsum([COUNT, COUNT, 1, COUNT])
    run, backwards, least, within, sums = np.split(np.frombuffer(output, "<f4"), sizes)
    np.testing.assert_allclose(run, estimates(rows, query, "l2"), atol=1e-5 * dim)
    assert backwards.tolist() == run[::-1].tolist()
    assert least == run.min()
    assert within.tolist() == (backwards <= run[0]).tolist()
    for table, (squares, dots) in zip(tables, sums.reshape(-1, 2, 4), strict=True):
        exact = table.astype(float)
        np.testing.assert_allclose(squares, np.square(exact - query).sum(1), rtol=1e-5)
        np.testing.assert_allclose(dots, exact @ query, atol=1e-4 * np.abs(exact).max())
