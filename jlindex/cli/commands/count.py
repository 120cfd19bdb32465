"""`jlindex count`: count rows."""

from pathlib import Path
from typing import Any

from jlindex.cli import options
from jlindex.cli.opening import opened_any
from jlindex.cli.terminal import print_json


@options.command
@options.index
@options.where
@options.as_json
@options.scheduler
def count(path: Path, where: dict[str, Any] | None, as_json: bool) -> None:
    """Count the rows, or those that pass a filter.

    \b
    Example:
      jlindex count images --where '{"label": {"$in": ["Bag", "Coat"]}}'
    """
    with opened_any(path) as index:
        found = index.count(where)
    print_json({"count": found} if as_json else found)
