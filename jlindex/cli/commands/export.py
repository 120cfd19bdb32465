"""`jlindex export`: write the rows to a file."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

import jlindex
from jlindex.cli import options
from jlindex.cli.opening import opened
from jlindex.cli.terminal import print_json, progress_bar, say
from jlindex.errors import ExistsError, InputError
from jlindex.fronts.amounts import counted


@options.command
@options.index
@click.argument("file", type=options.PATH)
@options.where
@click.option("--format", metavar="NAME", help="npy, npz, parquet, jsonl or csv [by FILE's name].")
@click.option("--overwrite", is_flag=True, help="Replace FILE if it exists.")
@options.as_json
def export(
    path: Path,
    file: Path,
    where: dict[str, Any] | None,
    format: str | None,
    overwrite: bool,
    as_json: bool,
) -> None:
    """Write the rows to a file that `build` reads back.

    What the format cannot hold goes beside FILE, in FILE.rows.jsonl or FILE.layout.json. A name
    that ends in .gz is compressed.

    \b
    Example:
      jlindex export images bags.parquet --where '{"label": "Bag"}'
    """
    from jlindex.writers import side_files_of

    if file.is_file() and not overwrite:
        raise ExistsError(f"{file} already exists: give --overwrite to replace it")
    with opened(path) as index, progress_bar() as progress:
        if file.resolve().parent == index.path.resolve():
            raise InputError(f"{file} is inside the index: export to another folder")

        def batches() -> Iterator[jlindex.Batch]:
            done = 0
            total = index.count(where)
            for batch in index.batches(where=where):
                yield batch
                done += batch.vectors.shape[0]
                progress(jlindex.Progress("reading", done, total))
            progress(jlindex.Progress("writing", 0, None))

        count = jlindex.write(file, batches(), format=format, layout=index.layout)
    if as_json:
        print_json({"count": count})
        return
    say(f"Wrote {counted(count)} to {file}.")
    for side in side_files_of(file):
        say(f"Keep {side} beside it.")
