"""`jlindex compare`: measure transforms and dimensions side by side."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import jlindex
from jlindex.cli import inputs, options, values
from jlindex.cli.opening import is_index, opened
from jlindex.cli.terminal import print_json, progress_bar, say, table
from jlindex.fronts.amounts import counted, size

_COMPARED_ROWS = 20_000


@options.command
@click.argument("path", metavar="INDEX|FILE", type=options.PATH)
@click.option(
    "--transforms", type=values.names, metavar="A,B", help="To compare [all that suit the rows]."
)
@click.option(
    "--dims",
    type=values.numbers,
    metavar="N,M",
    help="To compare [32 to 256; sparse rows: 256 to 4096].",
)
@click.option(
    "--metric", metavar="NAME", help="l2, cosine or ip [the index's, or as `build` would choose]."
)
@options.k
@options.seed
@options.as_json
@options.reading
def compare(
    path: Path, metric: str | None, as_json: bool, read_options: dict[str, Any], **request: Any
) -> None:
    """Compare transforms and dimensions on a sample of an index or a file.

    \b
    Example:
      jlindex compare fashion.npz --transforms orthogonal,fitted --dims 32,64
    """
    with progress_bar() as progress:
        if is_index(path):
            options.only_with("a FILE", read_options)
            with opened(path) as index:
                metric = metric or index.info().metric
                rows = index.sample(_COMPARED_ROWS, seed=request["seed"]).vectors
        else:
            source = inputs.dataset([path], read_options, progress=progress)
            metric = metric or inputs.metric_for(source)
            rows = _sample_of(source, request["seed"])
        results = jlindex.compare(rows, metric=metric, progress=progress, **request)
    if as_json:
        for each in results:
            print_json({name: value for name, value in vars(each).items() if name != "distortion"})
        return
    lines = [
        (
            each.transform,
            f"{each.dim:,}",
            f"{each.eps:.3f}",
            f"{each.recall:.3f}",
            f"{each.candidates:,}",
            f"{1 / each.seconds_per_row:,.0f}",
            size(each.transform_bytes),
        )
        for each in results
    ]
    header = ("transform", "dim", "eps", "recall", "candidates", "rows/s", "memory")
    table(lines, header=header, align="<>>>>>>")
    say()
    say(f"On {counted(results[0].sampled_rows)}. 95% of the pairs lie within 1 ± eps.")
    say(f"recall: at k = {request['k']}, with no re-ranking. candidates: to re-rank for 0.95.")
    say("rows/s and memory: of the transform itself, not of an index.")


def _sample_of(source: jlindex.Dataset, seed: int) -> Any:
    """Rows from all through a file, which may be sorted, and larger than memory."""
    import numpy as np

    from jlindex.batches import stacked

    rng = np.random.default_rng(abs(seed))
    share = _COMPARED_ROWS / max(1, source.count)
    tables = (batch.vectors for batch in source)
    rows = stacked([each[rng.random(each.shape[0]) < share] for each in tables])
    inputs.warn_of_skipped(source)
    return rows
