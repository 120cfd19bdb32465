"""`jlindex backup`: copy an index."""

from pathlib import Path

import click

from jlindex.cli import options
from jlindex.cli.opening import opened
from jlindex.cli.terminal import print_json, progress_bar, say


@options.command
@options.index
@click.argument("folder", type=options.PATH)
@options.as_json
def backup(path: Path, folder: Path, as_json: bool) -> None:
    """Copy an index to a new folder, while others go on using it.

    \b
    Example:
      jlindex backup images images-copy
    """
    with opened(path) as index, progress_bar() as progress:
        index.backup(folder, progress=progress)
    if as_json:
        print_json({"path": str(folder)})
    else:
        say(f"Copied {path} to {folder}.")
