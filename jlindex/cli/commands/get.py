"""`jlindex get`: show rows by id."""

from __future__ import annotations

from pathlib import Path

import click

from jlindex.cli import inputs, options, reports
from jlindex.cli.opening import opened_any


@options.command
@options.index
@options.ids
@click.option("--skip-missing", is_flag=True, help="Pass over ids that the index lacks.")
@options.as_json
@options.scheduler
def get(
    path: Path,
    ids: tuple[str, ...],
    ids_file: Path | None,
    id_type: str | None,
    skip_missing: bool,
    as_json: bool,
) -> None:
    """Show the rows with these ids. --json gives a line a row, with its whole vector.

    \b
    Example:
      jlindex get images --id 0 --id 1
    """
    if not ids and ids_file is None:
        raise click.UsageError("Give --id or --ids-file.")
    with opened_any(path) as index:
        named = inputs.typed_ids(index, [*ids, *inputs.ids_in(ids_file)], id_type)
        reports.show_records(index.get(named, skip_missing=skip_missing), as_json)
