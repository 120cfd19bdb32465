"""`jlindex knn-graph`: list every row's nearest rows."""

from pathlib import Path
from typing import Any

from jlindex.cli import options
from jlindex.cli.opening import opened
from jlindex.cli.terminal import print_json, progress_bar, say, table
from jlindex.fronts.amounts import counted

_SHOWN_ROWS = 20


@options.command
@options.index
@options.k
@options.where
@options.as_json
@options.threads
def knn_graph(path: Path, k: int, where: dict[str, Any] | None, as_json: bool) -> None:
    """Find the k nearest rows to every row.

    With --json, each row gives one line: {"id", "neighbors", "distances"}, the neighbours by id.

    \b
    Example:
      jlindex knn-graph images -k 5 --json
    """
    with opened(path) as index, progress_bar() as progress:
        graph = index.knn_graph(k, where=where, progress=progress)

    def neighbor_ids(position: int) -> list[int | str]:
        return [graph.ids[other] for other in graph.neighbors[position].tolist()]

    if as_json:
        for position, id in enumerate(graph.ids):
            distances = graph.distances[position].tolist()
            print_json({"id": id, "neighbors": neighbor_ids(position), "distances": distances})
        return
    lines = [
        (str(id), ", ".join(map(str, neighbor_ids(position))))
        for position, id in enumerate(graph.ids[:_SHOWN_ROWS])
    ]
    table(lines, header=("id", "neighbours, nearest first"))
    say(f"{len(lines):,} of {counted(len(graph.ids))}. --json lists them all, with distances.")
