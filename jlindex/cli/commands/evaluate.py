"""`jlindex evaluate`: measure recall and speed."""

import dataclasses
from pathlib import Path
from typing import Any

from jlindex.cli import inputs, options, reports
from jlindex.cli.opening import opened
from jlindex.cli.terminal import print_json, progress_bar


@options.command
@options.index
@options.queries
@options.k
@options.where
@options.searching("confidence", "target_recall")
@options.as_json
@options.threads
@options.reading
def evaluate(
    path: Path,
    queries: Path | None,
    limit: int | None,
    as_json: bool,
    read_options: dict[str, Any],
    **request: Any,
) -> None:
    """Measure recall and speed against an exact scan.

    The queries are a sample of the stored rows, or those of a file.

    \b
    Example:
      jlindex evaluate images -k 20
    """
    if queries is None:
        options.only_with("--queries FILE", read_options | {"limit": limit})
    with opened(path) as index, progress_bar() as progress:
        rows = queries and inputs.all_queries(queries, read_options, index.layout, limit)
        result = index.evaluate(rows, progress=progress, **request)
    if as_json:
        print_json(dataclasses.asdict(result) | {"speedup": result.speedup})
    else:
        reports.show_evaluation(result, "stored rows" if queries is None else "queries")
