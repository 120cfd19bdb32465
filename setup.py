"""The packages and the C++ modules. build_backend/ decides how those are compiled."""

import sys

from setuptools import find_packages, setup

from build_backend.compilers import BuildModules
from build_backend.extensions import IS_FREE_THREADED, extensions

FOLDERS = {"jlindex": "jlindex", "jlindex_gui": "gui", "jlindex_assets": "assets"}

subpackages = [f"{name}.{each}" for name, path in FOLDERS.items() for each in find_packages(path)]
setup(
    packages=[*FOLDERS, *subpackages, "jlindex_assets.samples"],
    package_dir=FOLDERS,
    ext_modules=extensions(windows=sys.platform == "win32"),
    cmdclass={"build_ext": BuildModules},
    options={} if IS_FREE_THREADED else {"bdist_wheel": {"py_limited_api": "cp311"}},
)
