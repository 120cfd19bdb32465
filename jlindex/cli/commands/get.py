"""`jlindex get`: show rows by id."""

from pathlib import Path
from typing import Any

import click

from jlindex.cli import inputs, options, reports
from jlindex.cli.opening import opened_any


@options.command
@options.index
@options.ids
@click.option("--skip-missing", is_flag=True, help="Pass over ids that the index lacks.")
@options.as_json
@options.scheduler
def get(path: Path, named: dict[str, Any], skip_missing: bool, as_json: bool) -> None:
    """Show the rows with these ids. --json gives a line a row, with its whole vector.

    \b
    Example:
      jlindex get images --id 0 --id 1
    """
    with opened_any(path) as index:
        ids = inputs.named_ids(index, named)
        reports.show_records(index.get(ids, skip_missing=skip_missing), as_json)
