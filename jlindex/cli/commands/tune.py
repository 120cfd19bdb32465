"""`jlindex tune`: make real queries reach the target recall."""

from pathlib import Path
from typing import Any

import click

from jlindex.cli import inputs, options, reports
from jlindex.cli.opening import opened_any
from jlindex.cli.terminal import print_json, progress_bar
from jlindex.fronts import forms


@options.command
@options.index
@options.queries
@click.option("--forget", is_flag=True, help="Drop the queries that the index has kept.")
@options.as_json
@options.scheduler
@options.writing
@options.reading_vectors
def tune(
    path: Path,
    queries: Path | None,
    limit: int | None,
    forget: bool,
    as_json: bool,
    read_options: dict[str, Any],
) -> None:
    """Make real queries reach the target recall.

    Use it where queries are of another kind than the rows, such as questions against documents. A
    few hundred are enough. The index keeps up to 1,000, and tunes every later build on them too.

    \b
    Example:
      jlindex tune images --queries fashion.npz --limit 300
    """
    options.one_of(queries=queries, forget=forget or None)
    if queries is None:
        options.only_with("--queries FILE", read_options | {"limit": limit})
    with opened_any(path, readonly=False) as index, progress_bar() as progress:
        rows = queries and inputs.all_queries(queries, read_options, index.layout, limit)
        info = index.tune(rows, progress=progress)
    if as_json:
        print_json(forms.info_form(info))
    else:
        reports.show_info(info)
