"""`jlindex delete`: remove rows."""

from pathlib import Path
from typing import Any

import click

from jlindex.cli import inputs, options
from jlindex.cli.opening import opened_any
from jlindex.cli.terminal import print_json, progress_bar, say
from jlindex.fronts.amounts import counted


@options.command
@options.index
@options.ids
@options.where
@options.as_json
@options.scheduler
@options.writing
def delete(path: Path, named: dict[str, Any], where: dict[str, Any] | None, as_json: bool) -> None:
    """Delete rows by id or by filter. Given both, a row must match both.

    \b
    Examples:
      jlindex delete images --id 11 --id 12
      jlindex delete images --where '{"label": "Sandal"}'
    """
    by_id = "ids" in named or "ids_file" in named
    if not by_id and where is None:
        raise click.UsageError("Give --id, --ids-file or --where.")
    with opened_any(path, readonly=False) as index, progress_bar() as bar:
        ids = inputs.named_ids(index, named) if by_id else None
        deleted = index.delete(ids, where=where, progress=bar)
        count = len(index)
    if as_json:
        print_json({"deleted": deleted, "count": count})
    else:
        say(f"Deleted {counted(deleted)}. {path} has {counted(count)}.")
