"""Which compiler builds the modules. If none can, the install succeeds, and FAISS searches."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from setuptools import Distribution, Extension
from setuptools.command.build_ext import build_ext
from setuptools.errors import BaseError, CCompilerError, SetupError

from build_backend import zig
from build_backend.extensions import GCC_FLAGS, KERNEL_SOURCE, MSVC_FLAGS, extension

VARIABLE = "JLINDEX_COMPILER"
SYSTEM, ZIG = "system", "zig"
_FAILURES = (CCompilerError, BaseError, OSError, subprocess.CalledProcessError)
# These need Python's headers, C++17 with its library, and a compiler that knows AVX-512 VNNI.
_TRIAL_HEADERS = ("python_api.h", "gil.h", "processor.h")


def compilers() -> list[str]:
    """Those to try, in order."""
    if named := os.environ.get(VARIABLE):
        if named not in (SYSTEM, ZIG):
            raise SetupError(f"{VARIABLE} must be {SYSTEM} or {ZIG}, not {named!r}")
        return [named]
    if zig.this_machine() is None:
        return [SYSTEM]
    # MSVC builds only the portable instructions, since it cannot enable others for one function.
    return [ZIG, SYSTEM] if sys.platform == "win32" else [SYSTEM, ZIG]


def requirements() -> list[str]:
    """What the installer must fetch for the build."""
    order = compilers()
    is_needed = order[0] == ZIG or (ZIG in order and not system_compiler_works())
    return [zig.REQUIREMENT] if is_needed else []


def system_compiler_works() -> bool:
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "trial.cpp")
        includes = (f'#include "{(KERNEL_SOURCE / name).resolve()}"\n' for name in _TRIAL_HEADERS)
        source.write_text("".join(includes), "utf-8")
        trial = extension("trial", [source])
        command = BuildModules(Distribution({"ext_modules": [trial]}))
        command.build_lib = command.build_temp = folder
        command.order = [SYSTEM]
        command.ensure_finalized()
        command.run()
        return Path(command.get_ext_fullpath(trial.name)).exists()


class BuildModules(build_ext):
    """Tries each compiler in turn. Only where zig was asked for by name is a failure an error."""

    def initialize_options(self) -> None:
        super().initialize_options()
        self.order = compilers()

    def build_extension(self, ext: Extension) -> None:
        for name in self.order:
            try:
                return self._with_zig(ext) if name == ZIG else self._with_system(ext)
            except _FAILURES as error:
                if self.order == [ZIG]:
                    raise SystemExit(f"zig could not build {ext.name}: {error}") from error
                self.warn(f"the {name} compiler could not build {ext.name}: {error}")
        # One that an earlier build left would not match the source.
        Path(self.get_ext_fullpath(ext.name)).unlink(missing_ok=True)
        return None

    def _with_system(self, ext: Extension) -> None:
        ext.extra_compile_args = MSVC_FLAGS if self.compiler.compiler_type == "msvc" else GCC_FLAGS
        super().build_extension(ext)

    def _with_zig(self, ext: Extension) -> None:
        if (target := zig.this_machine()) is None:
            raise CCompilerError("this Python lacks its headers, or zig does not run here")
        output, scratch = Path(self.get_ext_fullpath(ext.name)), Path(self.build_temp, "zig")
        # Made apart, since on Windows zig leaves other files beside it.
        zig.build(ext, target, scratch / output.name, cache=scratch / "cache")
        output.parent.mkdir(parents=True, exist_ok=True)
        shutil.move(scratch / output.name, output)
