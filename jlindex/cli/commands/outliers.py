"""`jlindex outliers`: find the rows that are least like any other."""

from pathlib import Path
from typing import Any

import click

from jlindex.cli import options, reports
from jlindex.cli.opening import opened
from jlindex.cli.terminal import print_json, progress_bar


@options.command
@options.index
@click.option("--count", type=int, metavar="N", default=100, help="Rows to show [100].")
@options.where
@options.as_json
@options.threads
def outliers(path: Path, count: int, where: dict[str, Any] | None, as_json: bool) -> None:
    """List the most isolated rows, by their mean distance to their ten nearest.

    \b
    Example:
      jlindex outliers images --count 5
    """
    with opened(path) as index, progress_bar() as progress:
        hits = index.outliers(count, where=where, progress=progress)
    if as_json:
        print_json(hits.to_dict())
    else:
        reports.show_hits(hits)
