"""The kernel uses the instructions that both the processor and its system support, and no more."""

import platform
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from jlindex.engine import kernel

SOURCE = Path(__file__).parents[2] / "jlindex" / "engine" / "native"
EMULATOR = "qemu-x86_64"

pytestmark = pytest.mark.skipif(
    (platform.system(), platform.machine()) != ("Linux", "x86_64") or not shutil.which("g++"),
    reason="needs g++ on Linux on x86-64",
)


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    path = tmp_path_factory.mktemp("processor") / "processor"
    harness = Path(__file__).with_name("processor.cpp")
    subprocess.run(["g++", "-std=c++17", f"-I{SOURCE}", harness, "-o", path], check=True)
    return path


def usable(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()


def test_the_kernel_finds_what_linux_reports():
    flags = set(re.search(r"^flags\s*:(.*)", Path("/proc/cpuinfo").read_text(), re.M)[1].split())
    avx2 = {"avx2", "fma", "f16c", "popcnt"}
    avx512 = {"avx512f", "avx512bw", "avx512vl", "avx512dq", "avx512_vnni"}
    assert ("avx2" in kernel.available()) == (avx2 <= flags)
    assert ("avx512" in kernel.available()) == (avx2 | avx512 <= flags)


@pytest.mark.parametrize(
    ("saved", "expected"),
    [(0b11, []), (0b111, ["avx2"]), (0b110_0111, ["avx2"]), (0b1110_0111, ["avx2", "avx512"])],
)
def test_registers_that_the_system_does_not_save_are_not_used(program, saved, expected):
    assert usable(program, str(saved)) == expected


@pytest.mark.skipif(not shutil.which(EMULATOR), reason="needs Debian's qemu-user")
@pytest.mark.parametrize(
    ("model", "expected"),
    [("Haswell", ["avx2"]), ("Haswell,-xsave", []), ("IvyBridge", []), ("Nehalem", [])],
)
def test_older_processors(program, model, expected):
    assert usable(EMULATOR, "-cpu", model, program) == expected
