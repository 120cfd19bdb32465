"""Compiling a module with zig, a C++ compiler that comes in a wheel and builds for any system."""

import os
import platform
import subprocess
import sys
import sysconfig
from dataclasses import dataclass
from pathlib import Path

from setuptools import Extension

from build_backend.extensions import GCC_FLAGS, IS_FREE_THREADED

REQUIREMENT = "ziglang>=0.17,<0.18"  # its options change from one release to the next
_PROCESSORS = {"x86_64": "x86_64", "amd64": "x86_64", "aarch64": "aarch64", "arm64": "aarch64"}
GLIBC, MUSL, MACOS, WINDOWS = "linux-gnu.2.28", "linux-musl", "macos.13.0", "windows-gnu"


@dataclass(frozen=True)
class Target:
    """A system, and the Python on it for which a module is built."""

    processor: str
    system: str
    headers: tuple[Path, ...]
    library: Path | None = None  # on Windows, a module is linked to Python's library


def this_machine() -> Target | None:
    """None where ziglang has no wheel, or where a build could only fail for want of Python.h."""
    headers = tuple(Path(sysconfig.get_path(name)) for name in ("include", "platinclude"))
    # On Windows the machine may be ARM, and this Python an emulated one.
    machine = sysconfig.get_platform()[4:] if sys.platform == "win32" else platform.machine()
    processor = _PROCESSORS.get(machine.lower())
    if processor is None or sys.maxsize < 2**32 or not (headers[0] / "Python.h").is_file():
        return None
    if sys.platform == "win32":
        version = f"3{sys.version_info.minor}t" if IS_FREE_THREADED else "3"
        library = Path(sys.base_prefix, "libs", f"python{version}.lib")
        return Target(processor, WINDOWS, headers, library)
    if sys.platform == "linux":
        return Target(processor, GLIBC if platform.libc_ver()[0] == "glibc" else MUSL, headers)
    return Target(processor, MACOS, headers) if sys.platform == "darwin" else None


def build(module: Extension, target: Target, output: Path, cache: Path) -> None:
    """Raises CalledProcessError if zig fails, or is not installed."""
    command = [sys.executable, "-m", "ziglang", "c++", "-shared", "-s", "-DNDEBUG", *GCC_FLAGS]
    command += ["-target", f"{target.processor}-{target.system}", "-Wno-nullability-completeness"]
    command += [f"-D{name}={value}" for name, value in module.define_macros]
    command += [f"-I{folder}" for folder in target.headers]
    command += [*map(str, module.sources), "-o", str(output)]
    if target.system == WINDOWS:
        command += ["-DMS_WIN64", str(target.library)]  # Python.h defines that only for MSVC
    elif target.system == MACOS:
        command += ["-undefined", "dynamic_lookup"]  # Python's functions come from the process
    else:
        command += [
            "-Wl,-Bsymbolic"
        ]  # or its `new` may be libstdc++'s, whose errors it cannot catch
    output.parent.mkdir(parents=True, exist_ok=True)
    # Its usual cache is in the home folder, which a container may not let it write.
    caches = dict.fromkeys(("ZIG_GLOBAL_CACHE_DIR", "ZIG_LOCAL_CACHE_DIR"), str(cache.resolve()))
    subprocess.run(command, env=caches | dict(os.environ), check=True)
