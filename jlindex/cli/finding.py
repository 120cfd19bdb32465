"""The verbs that look rows up."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from jlindex.cli import hints, inputs, options, reports, values
from jlindex.cli.opening import opened, opened_any
from jlindex.cli.terminal import emit, say
from jlindex.fronts import forms

if TYPE_CHECKING:
    from jlindex import Hits, Record

_QUERIES_AT_ONCE = 1024


@options.verb
@options.index
@click.option(
    "--id", type=values.unicode, metavar="ID", help="Search from a stored row, which is left out."
)
@click.option("--vector", type=values.vector, metavar="1,2,3", help="Search from a vector.")
@click.option(
    "--text", type=values.unicode, metavar="TEXT", help="Search from a text, in an index of text."
)
@options.queries
@click.option("-k", type=int, metavar="N", help="Hits for each query [10; all in a --radius].")
@options.where
@click.option("--radius", type=float, metavar="D", help="Only hits within this distance.")
@click.option("--exact", is_flag=True, help="Compare with every row.")
@options.confidence
@click.option("--with-metadata/--no-metadata", default=True, help="Whether hits have metadata.")
@options.id_type
@options.as_json
@options.scheduler
@options.threads
@options.reading
def search(
    path: Path,
    id: str | None,
    vector: Any,
    text: str | None,
    queries: Path | None,
    limit: int | None,
    id_type: str | None,
    as_json: bool,
    scheduler: str | None,
    use: dict[str, Any],
    reading: dict[str, Any],
    **request: Any,
) -> None:
    """Find the nearest rows to a stored row, a vector, a text or a file's rows.

    With --json, each query gives one line: {"hits": [{"id", "distance", "metadata"}]}.

    \b
    Examples:
      jlindex search images --id 0 -k 5 --where '{"label": "Sneaker"}'
      jlindex search words --text "a small songbird"
      jlindex search points --vector 1,2,3 --json
      jlindex search images --queries fashion.npz --limit 3
    """
    options.one_of(id=id, vector=vector, text=text, queries=queries)
    if queries is None:
        options.only_with("--queries FILE", reading | {"limit": limit})
    if request["k"] is None and request["radius"] is None:
        request["k"] = 10

    def answers(index: Any) -> Iterator[Hits]:
        if id is not None:
            yield index.neighbors(inputs.typed_ids(index, [id], id_type)[0], **request)
        elif queries is None:
            row = [text] if vector is None else inputs.one_row(vector, index.layout)
            yield from index.search(row, **request)
        else:
            for rows in inputs.query_tables(queries, reading, index.layout, limit):
                for start in range(0, rows.shape[0], _QUERIES_AT_ONCE):
                    yield from index.search(rows[start : start + _QUERIES_AT_ONCE], **request)

    with opened_any(path, scheduler, **use) as index:
        for number, hits in enumerate(answers(index), 1):
            if not hits and number == 1:
                hints.warn_of_unknown_keys(index, request["where"])
            if text is not None:
                hints.warn_of_unshared_words(index, hits)
            if as_json:
                emit(hits.to_dict())
                continue
            if number > 1:
                say()
            if queries is not None:
                say(f"Query {number:,}")
            reports.show_hits(hits)


@options.verb
@options.index
@options.ids
@click.option("--skip-missing", is_flag=True, help="Pass over ids that the index lacks.")
@options.as_json
@options.scheduler
def get(
    path: Path,
    ids: tuple[str, ...],
    ids_file: Path | None,
    id_type: str | None,
    skip_missing: bool,
    as_json: bool,
    scheduler: str | None,
) -> None:
    """Show the rows with these ids. --json gives a line a row, with its whole vector.

    \b
    Example:
      jlindex get images --id 0 --id 1
    """
    if not ids and ids_file is None:
        raise click.UsageError("Give --id or --ids-file.")
    with opened_any(path, scheduler) as index:
        named = inputs.typed_ids(index, [*ids, *inputs.ids_in(ids_file)], id_type)
        _show(index.get(named, skip_missing=skip_missing), as_json)


@options.verb
@options.index
@options.where
@click.option("--offset", type=int, metavar="N", default=0, help="Rows to pass over first.")
@click.option("--limit", type=int, metavar="N", default=20, help="Rows to show [20].")
@options.as_json
def records(path: Path, as_json: bool, **page: Any) -> None:
    """List a page of rows, in the order in which they were stored.

    \b
    Example:
      jlindex records words --where '{"part_of_speech": "verb"}' --limit 5
    """
    with opened(path) as index:
        found = index.records(**page)
        _show(found, as_json)
        if not found:
            hints.warn_of_unknown_keys(index, page["where"])
        elif not as_json and len(found) < (total := index.count(page["where"])):
            first, last = page["offset"] + 1, page["offset"] + len(found)
            say(f"Rows {first:,} to {last:,} of {total:,} (--offset, --limit).")


@options.verb
@options.index
@options.where
@options.as_json
@options.scheduler
def count(path: Path, where: dict[str, Any] | None, as_json: bool, scheduler: str | None) -> None:
    """Count the rows, or those that pass a filter.

    \b
    Example:
      jlindex count images --where '{"label": {"$in": ["Bag", "Coat"]}}'
    """
    with opened_any(path, scheduler) as index:
        found = index.count(where)
        if not found:
            hints.warn_of_unknown_keys(index, where)
    emit({"count": found} if as_json else found)


@options.verb
@options.index
@options.as_json
@options.scheduler
def info(path: Path, as_json: bool, scheduler: str | None) -> None:
    """Show what an index holds, what it chose, and the recall that it measured.

    \b
    Example:
      jlindex info images
    """
    with opened_any(path, scheduler) as index:
        found = index.info()
    emit(forms.info_form(found)) if as_json else reports.show_info(found)


def _show(found: Sequence[Record], as_json: bool) -> None:
    if as_json:
        for record in found:
            emit(forms.record_form(record))
    elif found:
        rows = [(str(record.id), reports.brief_vector(record.vector)) for record in found]
        reports.show_rows(("id", "vector"), rows, [record.metadata for record in found])
    else:
        say("No rows.")
