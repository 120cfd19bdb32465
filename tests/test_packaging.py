"""What a wheel holds, which compiler builds it, and what happens when none can."""

import importlib.util
import re
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from setuptools import Distribution

import jlindex
from build_backend import compilers, extensions, hooks, zig
from jlindex.engine import kernel

ROOT = Path(__file__).parents[1]
needs_compiler = pytest.mark.skipif(
    sys.platform != "linux" or not shutil.which("g++"), reason="needs g++ on Linux"
)


@pytest.fixture(autouse=True)
def _as_in_a_build(monkeypatch):
    monkeypatch.chdir(ROOT)
    monkeypatch.delenv(compilers.VARIABLE, raising=False)


@pytest.fixture
def no_compiler(monkeypatch):
    for name in ("CC", "CXX"):
        monkeypatch.setenv(name, "no-such-compiler")


def build_file_size(folder):
    """The modules that building the smaller of the two leaves."""
    distribution = Distribution({"ext_modules": extensions.extensions(windows=False)[1:]})
    command = compilers.BuildModules(distribution)
    command.build_lib, command.build_temp = str(folder / "lib"), str(folder / "temp")
    command.ensure_finalized()
    command.run()
    return list((folder / "lib").rglob("*.so"))


def test_every_folder_of_code_is_a_package():
    """An editable install finds every folder, so only this notices one that a wheel would lack."""
    folders = {file.parent for top in ("jlindex", "gui") for file in (ROOT / top).rglob("*.py")}
    assert [folder for folder in folders if not (folder / "__init__.py").exists()] == []


def test_the_kernel_keeps_to_what_every_build_supports():
    """Each of these builds with GCC here, and fails in silence with zig or on another Python."""
    traps = re.compile(r"<Python\.h>|__builtin_cpu_supports\(|target_clones")
    sources = [*(ROOT / "jlindex").rglob("*.cpp"), *(ROOT / "jlindex").rglob("*.h")]
    assert [path.name for path in sources if traps.search(path.read_text())] == ["python_api.h"]


@needs_compiler
def test_zig_is_not_fetched_where_a_compiler_works():
    assert compilers.requirements() == []


@needs_compiler
def test_zig_is_fetched_where_none_works(no_compiler, monkeypatch):
    assert compilers.requirements() == [zig.REQUIREMENT]
    monkeypatch.setenv(compilers.VARIABLE, "system")
    assert compilers.requirements() == []


@needs_compiler
def test_zig_is_not_fetched_where_it_has_no_wheel(no_compiler, monkeypatch):
    monkeypatch.setattr(zig.platform, "machine", lambda: "sparc64")
    assert compilers.requirements() == []


def test_a_free_threaded_python_is_told_why_not(monkeypatch):
    monkeypatch.setattr(extensions, "IS_FREE_THREADED", True)
    with pytest.raises(SystemExit, match="faiss-cpu has no wheel for a free-threaded"):
        hooks.get_requires_for_build_wheel()


def test_windows_prefers_zig(monkeypatch):
    monkeypatch.setattr(zig.sysconfig, "get_platform", lambda: "win-amd64")
    monkeypatch.setattr(sys, "platform", "win32")
    assert compilers.requirements() == [zig.REQUIREMENT]
    target = zig.this_machine()
    assert (target.processor, target.system) == ("x86_64", zig.WINDOWS)


@needs_compiler
def test_zig_builds_what_the_system_cannot(no_compiler, monkeypatch, tmp_path):
    def compile_with_gcc(command, **_):
        """Stands in for zig, which takes a minute to build its C++ library."""
        assert command[1:4] == ["-m", "ziglang", "c++"]
        at = command.index("-target")
        whole(["g++", "-fPIC", *command[4:at], *command[at + 2 :]], check=True)

    whole = subprocess.run
    monkeypatch.setattr(subprocess, "run", compile_with_gcc)
    [path] = build_file_size(tmp_path)
    module = importlib.util.module_from_spec(
        importlib.util.spec_from_file_location("_file_size", path)
    )
    with path.open("rb") as file:
        assert module.file_size(file) == path.stat().st_size


@needs_compiler
def test_the_build_succeeds_with_no_compiler_unless_zig_was_named(
    no_compiler, monkeypatch, tmp_path
):
    monkeypatch.setattr(sys, "executable", shutil.which("false"))  # which is how zig is run
    assert build_file_size(tmp_path) == []
    monkeypatch.setenv(compilers.VARIABLE, "zig")
    with pytest.raises(SystemExit, match="zig could not build"):
        build_file_size(tmp_path)


@pytest.mark.parametrize(("asked", "warnings"), [("", 1), ("faiss", 0)])
def test_without_the_kernel_the_first_build_warns_once(monkeypatch, recwarn, asked, warnings):
    monkeypatch.setattr(kernel, "available", lambda: (kernel.FAISS,))
    monkeypatch.setattr(kernel, "_first_warning", threading.Lock())
    monkeypatch.setenv(kernel.VARIABLE, asked)
    for _ in range(2):
        with jlindex.create() as index:
            index.add(np.eye(4))
            index.build()
            assert index.search([0, 1, 0, 0], k=1).ids == [1]
    found = [each for each in recwarn if "without its native kernel" in str(each.message)]
    assert [each.filename for each in found] == [__file__] * warnings
