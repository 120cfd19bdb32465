"""The `jlindex` command. Its modules load numpy and FAISS only when a command runs."""

import importlib
from typing import Any

import click

import jlindex
from jlindex.cli.program import Program

__all__ = ["main"]

_SECTIONS = {
    "Try it": "demo sample",
    "Store rows": "describe build create add sync sources update delete",
    "Find rows": "search get records count",
    "Serve": "serve mcp",
    "Measure": "info evaluate distortion compare plan",
    "Explore": "duplicates outliers mislabeled cluster knn_graph",
    "Look after an index": "tune reencode compact check backup export",
}


def _command(name: str) -> Any:
    """Each is a function in the module of its name."""
    return getattr(importlib.import_module(f"jlindex.cli.commands.{name}"), name)


_COMMANDS = {title: list(map(_command, names.split())) for title, names in _SECTIONS.items()}


@click.group("jlindex", cls=Program, sections=_COMMANDS)
@click.version_option(jlindex.__version__, prog_name="jlindex", message="%(prog)s %(version)s")
def main() -> None:
    """Nearest-neighbour search through a Johnson-Lindenstrauss transform.

    An INDEX is a folder. `jlindex COMMAND --help` gives a command's options and examples.

    \b
    Example:
      jlindex sample fashion
      jlindex build images fashion.npz
      jlindex search images --id 0
    """
