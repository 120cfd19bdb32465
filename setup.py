"""Builds the search kernel. Without a compiler the install still succeeds, and FAISS searches."""

import sys
from pathlib import Path

from setuptools import Extension, find_packages, setup

FOLDERS = {"jlindex": "jlindex", "jlindex_gui": "gui", "jlindex_assets": "assets"}
SOURCE = Path("jlindex/engine/native")
MSVC_FLAGS = ["/std:c++17", "/O2"]
# No -march: the instruction set is picked at run time. No fused multiply-add, so that every
# instruction set gives the same results.
GCC_FLAGS = ["-std=c++17", "-O3", "-ffp-contract=off", "-fno-math-errno", "-fvisibility=hidden"]

kernel = Extension(
    "jlindex.engine._native",
    sources=sorted(path.as_posix() for path in SOURCE.glob("*.cpp")),
    depends=sorted(path.as_posix() for path in SOURCE.glob("*.h")),
    extra_compile_args=MSVC_FLAGS if sys.platform == "win32" else GCC_FLAGS,
    language="c++",
    py_limited_api=True,
    optional=True,
)
file_size = Extension(
    "jlindex.disk._file_size", ["jlindex/disk/_file_size.cpp"], py_limited_api=True, optional=True
)
extensions = [kernel] if sys.platform == "win32" else [kernel, file_size]
subpackages = [f"{name}.{each}" for name, path in FOLDERS.items() for each in find_packages(path)]
setup(
    packages=[*FOLDERS, *subpackages, "jlindex_assets.samples"],
    package_dir=FOLDERS,
    ext_modules=extensions,
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
