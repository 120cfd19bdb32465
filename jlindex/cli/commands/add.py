"""`jlindex add`: store more rows."""

from pathlib import Path
from typing import Any

import click

from jlindex.cli import inputs, options, reports, values
from jlindex.cli.opening import opened_any
from jlindex.cli.terminal import print_json, progress_bar, say
from jlindex.fronts.amounts import counted


@options.command
@options.index
@options.files
@click.option("--upsert", is_flag=True, help="Replace the rows that have the same ids.")
@click.option("--vector", type=values.vector, metavar="1,2,3", help="Add this one vector.")
@click.option(
    "--text", type=values.unicode, metavar="TEXT", help="Add this one text, to an index of text."
)
@click.option("--id", type=values.unicode, metavar="ID", help="The id of that one row.")
@options.id_type
@click.option(
    "--metadata",
    type=values.json_object,
    metavar="JSON",
    help="Its metadata, or keys for every row of a FILE.",
)
@options.as_json
@options.scheduler
@options.writing
@options.reading_to_add
def add(
    path: Path,
    files: tuple[Path, ...],
    upsert: bool,
    vector: Any,
    text: str | None,
    id: str | None,
    id_type: str | None,
    metadata: dict[str, Any] | None,
    as_json: bool,
    read_options: dict[str, Any],
) -> None:
    """Add the rows of files, or one row. If any is refused, none is added.

    \b
    Examples:
      jlindex add images fashion.npz
      jlindex add points --vector 1,2,3 --id a --metadata '{"year": 2024}'
      jlindex add points --vector 1,2,4 --id a --upsert
    """
    options.one_of(FILE=files, vector=vector, text=text)
    if not files:
        options.only_with("a FILE", read_options)
    if files and (id, id_type) != (None, None):
        raise click.UsageError("A FILE has its own ids: see --roles and --ids-file.")
    with opened_any(path, readonly=False) as index, progress_bar() as bar:
        store = index.upsert if upsert else index.add
        before = len(index)
        source = None
        if files:
            layout = inputs.encoder_layout(index)
            source = inputs.dataset(files, read_options, progress=bar, layout=layout)
            ids = store(source, None, metadata, progress=bar)
            inputs.warn_of_skipped(source)
        else:
            row = [text] if vector is None else inputs.one_row(vector, index.layout)
            named = None if id is None else inputs.typed_ids(index, [id], id_type)
            ids = store(row, named, [metadata], progress=bar)
        count = len(index)
    if as_json:
        print_json({"ids": ids, "count": count, "read": reports.read_form(source)})
        return
    reports.show_read(source, files)
    what = counted(len(ids)) if files else f"the row {ids[0]!r}"
    replaces = upsert or (source is not None and source.replaces)
    replaced = f", replacing {before + len(ids) - count:,}" if replaces else ""
    say(f"Added {what}{replaced}. {path} has {counted(count)}.")
