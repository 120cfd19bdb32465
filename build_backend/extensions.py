"""The C++ modules. Paths are from the top of the project, where every build runs."""

import sysconfig
from pathlib import Path

from setuptools import Extension

KERNEL_SOURCE = Path("jlindex/engine/native")
IS_FREE_THREADED = bool(sysconfig.get_config_var("Py_GIL_DISABLED"))
"""Such a Python has no stable C API, so its wheel serves only its own version."""

MSVC_FLAGS = ["/std:c++17", "/O2"]
# No -march: the instruction set is picked at run time. No fused multiply-add, so that every
# instruction set gives the same results.
GCC_FLAGS = [
    "-std=c++17",
    "-O3",
    "-g0",
    "-ffp-contract=off",
    "-fno-math-errno",
    "-fvisibility=hidden",
]


def extensions(*, windows: bool) -> list[Extension]:
    kernel = extension("jlindex.engine._native", sorted(KERNEL_SOURCE.glob("*.cpp")))
    file_size = extension("jlindex.disk._file_size", [Path("jlindex/disk/_file_size.cpp")])
    return [kernel] if windows else [kernel, file_size]


def extension(name: str, sources: list[Path]) -> Extension:
    return Extension(
        name,
        sources=[path.as_posix() for path in sources],
        depends=sorted(path.as_posix() for path in KERNEL_SOURCE.glob("*.h")),
        define_macros=[("Py_GIL_DISABLED", "1")] if IS_FREE_THREADED else [],
        language="c++",
        py_limited_api=not IS_FREE_THREADED,
        optional=True,
    )
