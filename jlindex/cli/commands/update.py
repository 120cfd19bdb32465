"""`jlindex update`: change rows' metadata."""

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
    path: Path, named: dict[str, Any], metadata: dict[str, Any], merge: bool, as_json: bool
) -> None:
    """Replace the metadata of rows, and keep their vectors.

    \b
    Example:
      jlindex update images --id 7 --metadata '{"seen": true}' --merge
    """
    with opened_any(path, readonly=False) as index:
        ids = inputs.named_ids(index, named)
        index.update(ids, [metadata] * len(ids), merge=merge)
    if as_json:
        print_json({"updated": len(ids)})
    else:
        say(f"Updated {counted(len(ids))}.")
