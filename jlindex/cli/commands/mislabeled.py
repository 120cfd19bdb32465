"""`jlindex mislabeled`: find the rows whose neighbours have another label."""

from pathlib import Path
from typing import Any

import click

from jlindex.cli import options, reports
from jlindex.cli.opening import opened
from jlindex.cli.terminal import print_json, progress_bar, say


@options.command
@options.index
@click.argument("key")
@click.option("--count", type=int, metavar="N", default=100, help="The most rows to show [100].")
@options.where
@options.as_json
@options.threads
def mislabeled(
    path: Path, key: str, count: int, where: dict[str, Any] | None, as_json: bool
) -> None:
    """List the rows whose neighbours vote for another label.

    KEY is the metadata key of the labels. The most doubtful row comes first.

    \b
    Example:
      jlindex mislabeled images label --count 5
    """
    with opened(path) as index, progress_bar() as progress:
        hits = index.mislabeled(key, count, where=where, progress=progress)
    if as_json:
        print_json(hits.to_dict())
    elif not hits:
        say("No label is in doubt.")
    else:
        rows = [
            (str(rank), str(hit.id), f"{hit.score:.3f}", str(suggestion))
            for rank, (hit, suggestion) in enumerate(zip(hits, hits.suggestions, strict=True), 1)
        ]
        reports.show_rows(("#", "id", "doubt", "suggestion"), rows, hits.metadata, "><><")
