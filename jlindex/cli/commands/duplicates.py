"""`jlindex duplicates`: find rows that are copies of one another, or nearly so."""

from pathlib import Path
from typing import Any

import click

from jlindex.cli import options, reports
from jlindex.cli.opening import opened
from jlindex.cli.terminal import print_json, progress_bar, say, table
from jlindex.fronts.amounts import counted

_SHOWN_GROUPS = 20
_SHOWN_IDS = 8


@options.command
@options.index
@click.option(
    "--radius",
    type=float,
    metavar="D",
    help="Rows within this distance are copies; 0 for exact ones [chosen from the rows].",
)
@options.where
@options.as_json
@options.threads
def duplicates(
    path: Path, radius: float | None, where: dict[str, Any] | None, as_json: bool
) -> None:
    """Group the rows that are exact or near copies. --json lists every id of every group.

    \b
    Example:
      jlindex duplicates images
    """
    with opened(path) as index, progress_bar() as progress:
        groups = index.duplicates(radius, where=where, progress=progress)
    if as_json:
        print_json({"radius": groups.radius, "groups": groups})
        return
    lines = [
        (f"{len(group):,}", reports.abridged(list(map(str, group)), _SHOWN_IDS))
        for group in groups[:_SHOWN_GROUPS]
    ]
    table(lines, header=("rows", "ids"), align=">")
    chosen = " (chosen from the rows: see --radius)" if radius is None else ""
    say(f"{counted(len(groups), 'group')} within a radius of {groups.radius:g}{chosen}.")
    if groups:
        spare = sum(len(group) - 1 for group in groups)
        say(f"Keeping one row of each would delete {counted(spare)}.")
    if len(groups) > _SHOWN_GROUPS:
        say(f"These are the {_SHOWN_GROUPS} largest. --json lists them all.")
