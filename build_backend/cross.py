"""Compile and link the modules for other systems with zig, to catch what does not build there.

    make cross

Nothing that it builds is run. Each system's Python, for its headers, comes from conda-forge.
"""

import subprocess
import sys
from pathlib import Path

from build_backend import zig
from build_backend.extensions import extensions

FOLDER = Path("build/cross")
PYTHON = "3.11"
TARGETS = [  # the processor, the system, and conda's name for a platform with such headers
    ("x86_64", zig.WINDOWS, "win-64"),
    ("aarch64", zig.MACOS, "osx-arm64"),
    ("x86_64", zig.MACOS, "osx-64"),
    ("aarch64", zig.GLIBC, "linux-aarch64"),
    ("x86_64", zig.MUSL, "linux-64"),
]


def main() -> None:
    """Arguments, if any, are the platforms to build for."""
    for processor, system, platform in TARGETS:
        if sys.argv[1:] and platform not in sys.argv[1:]:
            continue
        python = _python_for(platform)
        headers = next(python.glob("include/**/Python.h")).parent
        target = zig.Target(processor, system, (headers,), python / "libs" / "python3.lib")
        for module in extensions(windows=system == zig.WINDOWS):
            output = FOLDER / f"{processor}-{system}" / f"{module.name}.module"
            zig.build(module, target, output, cache=FOLDER / "cache")
            print(f"built {output}", flush=True)


def _python_for(platform: str) -> Path:
    folder = (FOLDER / f"python-{platform}").resolve()
    if not folder.exists():
        create = ["micromamba", "create", "--yes", "--quiet", "--no-deps", "--prefix", str(folder)]
        package = ["--channel", "conda-forge", "--platform", platform, f"python={PYTHON}"]
        subprocess.run([*create, *package], check=True)
    return folder


if __name__ == "__main__":
    main()
