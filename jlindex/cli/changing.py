"""The verbs that make or change an index."""

from __future__ import annotations

import dataclasses
import time
from pathlib import Path
from typing import Any

import click

import jlindex
from jlindex.amounts import counted
from jlindex.cli import hints, inputs, options, reports, values
from jlindex.cli.opening import created, is_index, opened_any
from jlindex.cli.terminal import emit, progress_bar, say, table
from jlindex.errors import ExistsError, InputError
from jlindex.fronts import forms

_files = click.argument("files", metavar="[FILE]...", nargs=-1, type=options.PATH)
_shards = click.option(
    "--shards",
    type=click.IntRange(1),
    metavar="N",
    help="Spread the rows over N shards, on a Dask cluster.",
)


@options.verb
@options.index
@_files
@options.as_json
@_shards
@options.scheduler
@options.writing
@options.settings
@options.reading
def build(
    path: Path,
    files: tuple[Path, ...],
    as_json: bool,
    shards: int | None,
    scheduler: str | None,
    use: dict[str, Any],
    settings: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """Make an index from files, or rebuild one with new settings.

    A FILE may be a folder of parts, or - for standard input. With no FILE, the rows that INDEX
    holds are indexed again.

    \b
    Examples:
      jlindex build images fashion.npz
      jlindex build words wordnet.csv --roles definition=text --phrases
      jlindex build big parts/ --shards 4
      jlindex build images --transform fitted --target-recall 0.99
    """
    start = time.perf_counter()
    source = None
    if path.is_file():
        raise InputError(
            f"{path} is a file: name the index's folder first, as in `jlindex build INDEX FILE`"
        )
    if not files:
        options.only_with("a FILE", reading | {"shards": shards})
        if not path.is_dir():
            raise InputError(f"{path} is not an index. To make one: jlindex build INDEX FILE")
        with opened_any(path, scheduler, readonly=False, **use) as index, progress_bar() as bar:
            info = index.build(progress=bar, **settings)
    else:
        if is_index(path):
            raise ExistsError(
                f"{path} is already an index: use `jlindex add` for more rows, "
                "or remove the folder to start again"
            )
        with progress_bar() as bar:
            source = inputs.dataset(files, reading, progress=bar)
            settings.setdefault("metric", inputs.metric_for(source))
            with created(path, shards, scheduler, **settings, **use) as index:
                if not index.add(source, progress=bar):
                    raise InputError(f"{files[0]}: the file holds no rows")
                info = index.build(progress=bar)
        inputs.warn_of_skipped(source)
    if as_json:
        emit(forms.info_form(info) | {"read": _read_form(source)})
        return
    _show_read(source, files)
    say(f"Built {path} in {time.perf_counter() - start:.1f} s.")
    reports.show_info(info)


@options.verb
@options.index
@options.as_json
@options.settings
def create(path: Path, as_json: bool, settings: dict[str, Any]) -> None:
    """Make an empty index, to fill with `add` or over HTTP.

    \b
    Example:
      jlindex create points --metric cosine
    """
    with jlindex.create(path, **settings) as index:
        emit(forms.info_form(index.info())) if as_json else say(f"Made an empty index in {path}.")


@options.verb
@options.index
@_files
@click.option("--upsert", is_flag=True, help="Replace the rows that have the same ids.")
@click.option("--vector", type=values.vector, metavar="1,2,3", help="Add this one vector.")
@click.option(
    "--text", type=values.unicode, metavar="TEXT", help="Add this one text, to an index of text."
)
@click.option("--id", type=values.unicode, metavar="ID", help="The id of that one row.")
@options.id_type
@click.option("--metadata", type=values.json_object, metavar="JSON", help="Its metadata.")
@options.as_json
@options.scheduler
@options.writing
@options.reading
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
    scheduler: str | None,
    use: dict[str, Any],
    reading: dict[str, Any],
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
        options.only_with("a FILE", reading)
    if files and (id, id_type, metadata) != (None, None, None):
        raise click.UsageError("A FILE has its own ids and metadata: see --roles and --ids-file.")
    with opened_any(path, scheduler, readonly=False, **use) as index, progress_bar() as bar:
        store, before = index.upsert if upsert else index.add, len(index)
        source = inputs.dataset(files, reading, progress=bar) if files else None
        if source is not None:
            ids = store(source, progress=bar)
            inputs.warn_of_skipped(source)
        else:
            row = [text] if vector is None else inputs.one_row(vector, index.layout)
            named = None if id is None else inputs.typed_ids(index, [id], id_type)
            ids = store(row, named, [metadata], progress=bar)
        count = len(index)
    if as_json:
        emit({"ids": ids, "count": count, "read": _read_form(source)})
        return
    _show_read(source, files)
    what = counted(len(ids)) if files else f"the row {ids[0]!r}"
    replaced = f", replacing {before + len(ids) - count:,}" if upsert else ""
    say(f"Added {what}{replaced}. {path} has {counted(count)}.")


@options.verb
@options.index
@options.ids
@click.option(
    "--metadata",
    type=values.json_object,
    metavar="JSON",
    required=True,
    help="For each row; required.",
)
@click.option("--merge", is_flag=True, help="Keep the keys that --metadata leaves out.")
@options.as_json
@options.scheduler
@options.timeout
def update(
    path: Path,
    ids: tuple[str, ...],
    ids_file: Path | None,
    id_type: str | None,
    metadata: dict[str, Any],
    merge: bool,
    as_json: bool,
    scheduler: str | None,
    use: dict[str, Any],
) -> None:
    """Replace the metadata of rows, and keep their vectors.

    \b
    Example:
      jlindex update images --id 7 --metadata '{"seen": true}' --merge
    """
    if not ids and ids_file is None:
        raise click.UsageError("Give --id or --ids-file.")
    with opened_any(path, scheduler, readonly=False, **use) as index:
        named = inputs.typed_ids(index, [*ids, *inputs.ids_in(ids_file)], id_type)
        index.update(named, [metadata] * len(named), merge=merge)
    emit({"updated": len(named)}) if as_json else say(f"Updated {counted(len(named))}.")


@options.verb
@options.index
@options.ids
@options.where
@options.as_json
@options.scheduler
@options.writing
def delete(
    path: Path,
    ids: tuple[str, ...],
    ids_file: Path | None,
    id_type: str | None,
    where: dict[str, Any] | None,
    as_json: bool,
    scheduler: str | None,
    use: dict[str, Any],
) -> None:
    """Delete rows by id or by filter. Given both, a row must match both.

    \b
    Examples:
      jlindex delete images --id 11 --id 12
      jlindex delete images --where '{"label": "Sandal"}'
    """
    by_id = bool(ids) or ids_file is not None
    if not by_id and where is None:
        raise click.UsageError("Give --id, --ids-file or --where.")
    with opened_any(path, scheduler, readonly=False, **use) as index, progress_bar() as bar:
        named = inputs.typed_ids(index, [*ids, *inputs.ids_in(ids_file)], id_type)
        deleted = index.delete(named if by_id else None, where=where, progress=bar)
        count = len(index)
        if not deleted:
            hints.warn_of_unknown_keys(index, where)
    if as_json:
        emit({"deleted": deleted, "count": count})
    else:
        say(f"Deleted {counted(deleted)}. {path} has {counted(count)}.")


def _read_form(source: jlindex.Dataset | None) -> dict[str, Any] | None:
    if source is None:
        return None
    return reports.dataset_form(source) | {"skipped": dataclasses.asdict(source.skipped)}


def _show_read(source: jlindex.Dataset | None, files: tuple[Path, ...]) -> None:
    if source is not None:
        what = "standard input" if str(files[0]) == "-" else files[0]
        say(f"Read {what if len(files) == 1 else counted(len(files), 'file')} as {source.format}.")
        table(reports.dataset_lines(source))
        say()
