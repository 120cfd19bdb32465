"""`jlindex describe`: show how a file would be read."""

from pathlib import Path
from typing import Any

import click

from jlindex.cli import inputs, options, reports
from jlindex.cli.terminal import print_json, say, table


@options.command
@click.argument("file", type=options.PATH)
@click.option("--rows", type=click.IntRange(1), metavar="N", default=5, help="Rows to show [5].")
@options.as_json
@options.reading
def describe(file: Path, rows: int, as_json: bool, read_options: dict[str, Any]) -> None:
    """Show how a file would be read, from its start alone.

    \b
    Example:
      jlindex describe wordnet.csv --roles word=ignored
    """
    source = inputs.dataset([file], read_options)
    first = source.preview(rows)
    if as_json:
        names = ("count", "count_is_exact", "input_dim", "image_shape")
        print_json(reports.dataset_form(source) | {name: getattr(source, name) for name in names})
        return
    about = "" if source.count_is_exact else "about "
    width = f", each of {source.input_dim:,} values" if source.input_dim else ""
    lines = [("Format", source.format), ("Rows", f"{about}{source.count:,}{width}")]
    table(lines + reports.dataset_lines(source))
    reports.suggest_dtype(source)
    say()
    shown = first.vectors.shape[0]
    vectors = [reports.brief_vector(first.vectors[row]) for row in range(shown)]
    cells = list(zip(map(str, first.ids or range(shown)), vectors, strict=True))
    reports.show_rows(("id", "vector"), cells, first.metadata)
