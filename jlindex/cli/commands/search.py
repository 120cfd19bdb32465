"""`jlindex search`: find the nearest rows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import click

import jlindex
from jlindex.cli import inputs, options, reports, values
from jlindex.cli.opening import opened_any
from jlindex.cli.passages import show_passages
from jlindex.cli.terminal import print_json, say, warn
from jlindex.fronts import forms

_DEFAULT_K = 10
_QUERIES_AT_ONCE = 1024


@options.command
@options.index
@click.option(
    "--id", type=values.unicode, metavar="ID", help="Search from a stored row, which is left out."
)
@click.option("--vector", type=values.vector, metavar="1,2,3", help="Search from a vector.")
@click.option(
    "--text",
    type=values.unicode,
    metavar="TEXT",
    help="Search from a text. Beside a --vector or a --picture, it gives the keywords.",
)
@click.option("--picture", type=options.PATH, metavar="FILE", help="Search from a picture.")
@options.queries
@click.option("-k", type=int, metavar="N", help="Hits for each query [10; all in a --radius].")
@options.where
@options.searching()
@options.id_type
@options.as_json
@options.scheduler
@options.answering
@options.reading
def search(
    path: Path,
    id: str | None,
    vector: Any,
    text: str | None,
    picture: Path | None,
    queries: Path | None,
    limit: int | None,
    id_type: str | None,
    as_json: bool,
    read_options: dict[str, Any],
    **request: Any,
) -> None:
    """Find the nearest rows to a stored row, a vector, a text, a picture or a file.

    With --json, each query gives one line: {"hits": [{"id", "distance", "metadata"}]}. Keyword and
    hybrid hits also have a "score".

    \b
    Examples:
      jlindex search images --id 0 -k 5 --where '{"label": "Sneaker"}'
      jlindex search words --text "a small songbird"
      jlindex search points --vector 1,2,3 --json
      jlindex search images --queries fashion.npz --limit 3
    """
    text_alone = text if vector is None and picture is None else None
    options.one_of(id=id, vector=vector, text=text_alone, picture=picture, queries=queries)
    if queries is None:
        options.only_with("--queries FILE", read_options | {"limit": limit})
    if request["k"] is None and request["radius"] is None:
        request["k"] = _DEFAULT_K

    def answers(index: jlindex.Searchable) -> Iterator[jlindex.Hits]:
        from jlindex.batches import count_of

        if id is not None:
            yield index.neighbors(inputs.typed_ids(index, [id], id_type)[0], **request)
        elif queries is None:
            row = picture and [picture] if vector is None else inputs.one_row(vector, index.layout)
            texts = None if text is None else [text]
            yield from index.search(row, text=texts, **request)
        else:
            for rows in inputs.query_tables(queries, read_options, index.layout, limit):
                for start in range(0, count_of(rows), _QUERIES_AT_ONCE):
                    some = rows[start : start + _QUERIES_AT_ONCE]
                    yield from index.search(some, **request)

    with opened_any(path) as index:
        info = index.info()
        for number, hits in enumerate(answers(index), 1):
            if text is not None and forms.share_no_word(hits, info.metric):
                warn("no hit shares a word with the text")
            if as_json:
                print_json(hits.to_dict())
                continue
            if number > 1:
                say()
            if queries is not None:
                say(f"Query {number:,}")
            first_rank = forms.first_rank(request["offset"], request["per_group"])
            if keys := _text_keys(index, hits, info.keywords):
                show_passages(hits, keys, text, first_rank)
            else:
                reports.show_hits(hits, first_rank)


def _text_keys(index: Any, hits: jlindex.Hits, keywords: Sequence[str]) -> Sequence[str]:
    """The metadata keys to show as passages. With none, the hits are a table."""
    first = hits[0].metadata if hits else None
    if not first:
        return ()
    if hits.scores is not None:
        return keywords or ("text",) * ("text" in first)
    is_passage = "folder" in first and "source" in first
    has_text = "text" in first and (is_passage or inputs.encoder_layout(index) is not None)
    return ("text",) if has_text else ()
