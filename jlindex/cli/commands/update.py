"""`jlindex update`: change rows' metadata."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from jlindex.cli import inputs, options, values
from jlindex.cli.opening import opened_any
from jlindex.cli.terminal import print_json, say
from jlindex.fronts.amounts import counted


@options.command
@options.index
@options.ids
@click.option(
    "--metadata",
    type=values.json_object,
    metavar="JSON",
    required=True,
    help="For each row; required.",
)
@click.option("--merge", is_flag=True, help="Keep the keys that --metadata leaves out.")
@options.as_json
@options.scheduler
@options.timeout
def update(
    path: Path,
    ids: tuple[str, ...],
    ids_file: Path | None,
    id_type: str | None,
    metadata: dict[str, Any],
    merge: bool,
    as_json: bool,
) -> None:
    """Replace the metadata of rows, and keep their vectors.

    \b
    Example:
      jlindex update images --id 7 --metadata '{"seen": true}' --merge
    """
    if not ids and ids_file is None:
        raise click.UsageError("Give --id or --ids-file.")
    with opened_any(path, readonly=False) as index:
        named = inputs.typed_ids(index, [*ids, *inputs.ids_in(ids_file)], id_type)
        index.update(named, [metadata] * len(named), merge=merge)
    if as_json:
        print_json({"updated": len(named)})
    else:
        say(f"Updated {counted(len(named))}.")
