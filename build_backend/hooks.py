"""The back end that pyproject.toml names: that of setuptools, which may also ask for a compiler."""

from typing import Any

from setuptools import build_meta
from setuptools.build_meta import *  # noqa: F403 - the other hooks, as setuptools advises

from build_backend import compilers, extensions


def get_requires_for_build_wheel(config_settings: Any = None) -> list[str]:
    return [*_requirements(), *build_meta.get_requires_for_build_wheel(config_settings)]


def get_requires_for_build_editable(config_settings: Any = None) -> list[str]:
    return [*_requirements(), *build_meta.get_requires_for_build_editable(config_settings)]


def _requirements() -> list[str]:
    """pip asks for these first, except under --no-build-isolation."""
    if extensions.IS_FREE_THREADED:  # pip would only say that it finds no faiss-cpu
        raise SystemExit(
            "jlindex needs FAISS, and faiss-cpu has no wheel for a free-threaded Python. Use the "
            "usual build of Python, in which jlindex searches on several threads too. If you have "
            "built faiss-cpu yourself, install setuptools, and pass --no-build-isolation to pip."
        )
    return compilers.requirements()
