"""`jlindex records`: list a page of rows."""

from pathlib import Path
from typing import Any

import click

from jlindex.cli import options, reports
from jlindex.cli.opening import opened_any
from jlindex.cli.terminal import say


@options.command
@options.index
@options.where
@click.option("--offset", type=int, metavar="N", default=0, help="Rows to pass over first.")
@click.option("--limit", type=int, metavar="N", default=20, help="Rows to show [20].")
@options.as_json
@options.scheduler
def records(path: Path, as_json: bool, **page: Any) -> None:
    """List a page of rows, in the order in which they were stored.

    \b
    Example:
      jlindex records words --where '{"part_of_speech": "command"}' --limit 5
    """
    with opened_any(path) as index:
        found = index.records(**page)
        reports.show_records(found, as_json)
        if found and not as_json and len(found) < (total := index.count(page["where"])):
            first = page["offset"] + 1
            last = page["offset"] + len(found)
            say(f"Rows {first:,} to {last:,} of {total:,} (--offset, --limit).")
