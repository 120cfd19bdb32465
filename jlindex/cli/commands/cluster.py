"""`jlindex cluster`: group the rows by k-means."""

from pathlib import Path
from typing import Any

import click

from jlindex.cli import options, values
from jlindex.cli.opening import opened
from jlindex.cli.terminal import print_json, progress_bar, say, table

_SHOWN_IDS = 5


@options.command
@options.index
@click.option("-k", type=int, metavar="N", required=True, help="How many clusters.")
@options.where
@click.option(
    "--save",
    type=values.unicode,
    metavar="KEY",
    help="Store each row's cluster under this metadata key.",
)
@options.seed
@options.as_json
@options.writing
def cluster(path: Path, save: str | None, as_json: bool, **request: Any) -> None:
    """Group the rows by k-means on their projections. --json lists every row's cluster.

    \b
    Example:
      jlindex cluster images -k 10 --save cluster
    """
    with opened(path, readonly=save is None) as index, progress_bar() as progress:
        result = index.cluster(progress=progress, **request)
        labels = result.labels.tolist()
        sizes = result.sizes.tolist()
        if save is not None:
            index.update(result.ids, [{save: label} for label in labels], merge=True)
    if as_json:
        costs = {"cost": result.cost, "projected_cost": result.projected_cost}
        print_json(costs | {"sizes": sizes, "ids": result.ids, "labels": labels})
        return
    members: list[list[str]] = [[] for _ in sizes]
    for id, label in zip(result.ids, labels, strict=True):
        if len(members[label]) < _SHOWN_IDS:
            members[label].append(str(id))
    rows = [(str(n), f"{count:,}", ", ".join(members[n])) for n, count in enumerate(sizes)]
    table(rows, header=("cluster", "rows", "first ids"), align=">>")
    on_originals = "" if result.cost is None else f", {result.cost:.5g} on the originals"
    say(f"Sum of squares: {result.projected_cost:.5g} on the projections{on_originals}.")
    if save is not None:
        say(f"Each row's cluster is now in its metadata, as {save!r}.")
