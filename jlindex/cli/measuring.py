"""The verbs that measure an index, or what a projection would do."""

from __future__ import annotations

import dataclasses
from pathlib import Path
from typing import Any

import click

import jlindex
from jlindex.amounts import counted, size
from jlindex.cli import inputs, options, reports, values
from jlindex.cli.opening import is_index, opened
from jlindex.cli.terminal import emit, progress_bar, say, table
from jlindex.errors import InputError, import_extra
from jlindex.fronts import forms

_COMPARED_ROWS = 20_000


@options.verb
@options.index
@options.queries
@options.k
@options.where
@options.confidence
@options.as_json
@options.threads
@options.reading
def evaluate(
    path: Path,
    queries: Path | None,
    limit: int | None,
    as_json: bool,
    use: dict[str, Any],
    reading: dict[str, Any],
    **request: Any,
) -> None:
    """Measure recall and speed against an exact scan.

    The queries are a sample of the stored rows, or those of a file.

    \b
    Example:
      jlindex evaluate images -k 20
    """
    if queries is None:
        options.only_with("--queries FILE", reading | {"limit": limit})
    with opened(path, **use) as index, progress_bar() as progress:
        rows = None
        if queries is not None:
            rows = inputs.stacked(list(inputs.query_tables(queries, reading, index.layout, limit)))
        result = index.evaluate(rows, progress=progress, **request)
    if as_json:
        emit(dataclasses.asdict(result) | {"speedup": result.speedup})
    else:
        reports.show_evaluation(result, "stored rows" if queries is None else "queries")


@options.verb
@options.index
@click.option("--pairs", type=int, metavar="N", default=100_000, help="Pairs to draw [100,000].")
@click.option("--eps", type=float, metavar="E", help="Also give the share within 1 ± E.")
@click.option("--bins", type=int, metavar="N", default=20, help="Bars of the histogram [20].")
@click.option("--plot", type=options.PATH, metavar="FILE", help="Save a png, svg or pdf picture.")
@options.seed
@options.as_json
@options.threads
def distortion(
    path: Path, bins: int, plot: Path | None, as_json: bool, use: dict[str, Any], **request: Any
) -> None:
    """Draw what the index's transform does to squared distances.

    \b
    Example:
      jlindex distortion images --eps 0.2 --plot distortion.png
    """
    figure = None if plot is None else _figure_for(plot)
    with opened(path, **use) as index, progress_bar() as progress:
        measured = index.distortion(progress=progress, **request)
    form = forms.distortion_form(measured, bins)
    if figure is not None:
        measured.plot(figure.subplots())
        figure.savefig(plot, dpi=150)
    emit(form) if as_json else reports.show_distortion(measured, bins)


@options.verb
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
    path: Path, metric: str | None, as_json: bool, reading: dict[str, Any], **request: Any
) -> None:
    """Compare transforms and dimensions on a sample of an index or a file.

    \b
    Example:
      jlindex compare fashion.npz --transforms orthogonal,fitted --dims 32,64
    """
    with progress_bar() as progress:
        if is_index(path):
            options.only_with("a FILE", reading)
            with opened(path) as index:
                metric = metric or index.info().metric
                rows = index.sample(_COMPARED_ROWS, seed=request["seed"]).vectors
        else:
            source = inputs.dataset([path], reading, progress=progress)
            metric = metric or inputs.metric_for(source)
            rows = _sample_of(source, request["seed"])
        results = jlindex.compare(rows, metric=metric, progress=progress, **request)
    if as_json:
        for each in results:
            emit({name: value for name, value in vars(each).items() if name != "distortion"})
        return
    lines = [
        (
            *(each.transform, f"{each.dim:,}", f"{each.eps:.3f}", f"{each.recall:.3f}"),
            *(f"{each.candidates:,}", f"{1 / each.seconds_per_row:,.0f}"),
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


@options.verb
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
def cluster(
    path: Path, save: str | None, as_json: bool, use: dict[str, Any], **request: Any
) -> None:
    """Group the rows by k-means on their projections. --json lists every row's cluster.

    \b
    Example:
      jlindex cluster images -k 10 --save cluster
    """
    with opened(path, readonly=save is None, **use) as index, progress_bar() as progress:
        result = index.cluster(progress=progress, **request)
        labels, sizes = result.labels.tolist(), result.sizes.tolist()
        if save is not None:
            index.update(result.ids, [{save: label} for label in labels], merge=True)
    if as_json:
        costs = {"cost": result.cost, "projected_cost": result.projected_cost}
        emit(costs | {"sizes": sizes, "ids": result.ids, "labels": labels})
        return
    members: list[list[str]] = [[] for _ in sizes]
    for id, label in zip(result.ids, labels, strict=True):
        if len(members[label]) < 5:
            members[label].append(str(id))
    rows = [(str(n), f"{count:,}", ", ".join(members[n])) for n, count in enumerate(sizes)]
    table(rows, header=("cluster", "rows", "first ids"), align=">>")
    true = "" if result.cost is None else f", {result.cost:.5g} on the originals"
    say(f"Sum of squares: {result.projected_cost:.5g} on the projections{true}.")
    if save is not None:
        say(f"Each row's cluster is now in its metadata, as {save!r}.")


def _figure_for(file: Path) -> Any:
    import_extra("matplotlib", "plot")
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4.2), layout="constrained")
    if file.suffix[1:].lower() not in figure.canvas.get_supported_filetypes():
        raise InputError(f"{file}: the name of a picture must end in .png, .svg or .pdf")
    return figure


def _sample_of(source: jlindex.Dataset, seed: int) -> Any:
    """Rows from all through a file, which may be sorted, and larger than memory."""
    import numpy as np

    rng, share = np.random.default_rng(abs(seed)), _COMPARED_ROWS / max(1, source.count)
    tables = (batch.vectors for batch in source)
    rows = inputs.stacked([each[rng.random(each.shape[0]) < share] for each in tables])
    inputs.warn_of_skipped(source)
    return rows
