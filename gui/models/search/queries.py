"""A search as the user asked for it, and its answer."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

import jlindex
from jlindex.fronts import amounts, forms
from jlindex.fronts.datasets import query_batches
from jlindex.fronts.forms import share_no_word
from jlindex.fronts.internals import content_of, count_of, report
from jlindex.fronts.typed import parse_vector, spelled_int

from .. import exports, media, passages, pictures, rows, tables, wording
from ..indexes import OpenIndex
from ..tables import Table, TableRow
from . import syntax

MAX_HITS = 10_000
_MARKED_HITS = 500
_QUERIES_AT_ONCE = 128
_WANTED = {
    "row": "type a row’s id",
    "text": "type some words",
    "picture": "choose a picture",
    "file": "choose a file",
}


@dataclass(frozen=True)
class SearchInput:
    """`kind` is "row", "vector", "text", "picture" or "file". `value` is what the user gave."""

    kind: str
    value: int | str
    typed: bool = True
    """A typed id may spell an int; one that was picked from a table is exact."""
    position: int = 0
    """Which query of the file."""
    text: str = ""
    """Keywords to search for beside a vector or a picture."""


@dataclass(frozen=True)
class SearchSettings:
    k: int = 10
    where: dict[str, Any] | None = None
    exact: bool = False
    confidence: float | None = None
    target_recall: float | None = None
    offset: int = 0
    group_by: str | None = None
    per_group: int = 1
    diversity: float = 0.0
    mode: str | None = None
    """For a query that is a text. Any other is a vector search, or hybrid with keywords."""
    show_missed: bool = False

    @property
    def arguments(self) -> dict[str, Any]:
        return {
            "where": self.where,
            "exact": self.exact,
            "confidence": self.confidence,
            "target_recall": self.target_recall,
            "offset": self.offset,
            "group_by": self.group_by,
            "per_group": self.per_group,
            "diversity": self.diversity,
        }

    @property
    def first_rank(self) -> int:
        return forms.first_rank(self.offset, self.per_group)


@dataclass(frozen=True, eq=False)
class Answer:
    query: SearchInput
    options: SearchSettings
    title: str
    detail: str
    image: np.ndarray | None
    outcome: str
    table: Table
    measures: tuple[str, ...]
    """The headings of the hits' score and distance."""
    words: str
    """Those that are marked in the hits."""
    file_count: int


@dataclass(frozen=True, eq=False)
class _Subject:
    title: str
    subject: Any
    """A vector or a picture's path, or None for words alone."""
    detail: str = ""
    id: int | str | None = None
    file_count: int = 0
    text: str = ""
    picture_file: Path | None = None


def answer(opened: OpenIndex, query: SearchInput, options: SearchSettings) -> Answer:
    index = opened.index
    asked = _resolved(opened, query)
    if query.kind != "file" and asked.text and opened.info.keywords:
        words = syntax.parse(asked.text)
        if not words.text and asked.subject is None:
            raise jlindex.InputError("type some words to search for, beside those to exclude")
        asked = replace(asked, text=words.text)
        options = replace(options, where=words.where(opened.info.keywords, options.where))

    def search(**arguments: Any) -> jlindex.Hits:
        if asked.id is not None:
            return index.neighbors(asked.id, options.k, **arguments)
        mode = options.mode if asked.subject is None else None
        found = index.search(
            asked.subject, options.k, text=asked.text or None, mode=mode, **arguments
        )
        return found[0] if isinstance(found, list) else found  # a sparse row is a table

    start = time.perf_counter()
    hits = search(**options.arguments)
    seconds = time.perf_counter() - start
    outcome = f"{amounts.counted(len(hits), 'hit')} in {wording.duration(seconds)}"
    missed: list[jlindex.Hit] = []
    if not hits and options.offset:
        outcome += " · the offset is past the last hit"
    elif not hits and asked.subject is None and hits.scores is not None:
        outcome += f" · no row {'that passes the filter ' * bool(options.where)}has these words"
    elif not hits and options.where:
        outcome += " · no row passes the filter"
    elif hits and options.show_missed and hits.scores is None:
        missed = _missed(hits, search(where=options.where, exact=True))
        outcome += f" · {len(hits) - len(missed):,} of the {len(hits):,} true neighbours found"
    if query.kind == "text" and share_no_word(hits, opened.info.metric):
        outcome += " · no row shares a word with the query"
    return Answer(
        query=query,
        options=options,
        title=asked.title,
        detail=asked.detail,
        image=pictures.of_row(asked.subject, opened.image_shape, asked.picture_file),
        outcome=outcome,
        table=hits_table(opened, hits, missed, options.first_rank, asked.text),
        measures=_measures(hits),
        words=asked.text,
        file_count=asked.file_count,
    )


def export(opened: OpenIndex, found: Answer, path: Path, progress: Any) -> None:
    """Write the hits as CSV: for a query file, those of every query in it."""
    if found.query.kind == "file":
        exports.write_csv(path, _lines_of_file(opened, found, progress))
    else:
        exports.write_csv(path, [found.table.header, *(row.cells for row in found.table.rows)])


def _resolved(opened: OpenIndex, query: SearchInput) -> _Subject:
    typed = str(query.value)
    if query.kind != "vector" and query.typed and not typed.strip():
        raise jlindex.InputError(f"{_WANTED[query.kind]} to search with")
    if query.kind == "text":
        return _from_text(typed)
    if query.kind == "file":
        return _from_file(opened, query)
    if query.kind == "row":
        return _from_row(opened, query)
    words = query.text.strip()
    beside = f", with “{wording.cell(words, 60)}”" if words else ""
    if query.kind == "vector":
        vector = np.array(parse_vector(typed))
        title = f"Nearest to the pasted vector{beside}"
        return _Subject(title, vector, tables.vector_text(vector), text=words)
    file = Path(typed).expanduser()
    title = f"Nearest to {wording.cell(file.name, 80)}{beside}"
    return _Subject(title, file, text=words, picture_file=file)


def _from_text(text: str) -> _Subject:
    return _Subject(f"Results for “{wording.cell(text, 80)}”", None, text=text)


def _from_row(opened: OpenIndex, query: SearchInput) -> _Subject:
    name: Any = query.value
    if query.typed and (number := spelled_int(str(name).strip())) in opened.index:
        name = number
    [record] = opened.index.get([name])
    title = f"Nearest to row {wording.cell(name, 80)}"
    detail = passages.summary(record.metadata)
    picture_file = media.picture_of(record.metadata)
    return _Subject(title, record.vector, detail, name, picture_file=picture_file)


def _from_file(opened: OpenIndex, query: SearchInput) -> _Subject:
    dataset = jlindex.read(str(query.value), layout=opened.layout)
    seen = 0
    for batch in query_batches(dataset):
        position = query.position - seen
        seen += count_of(content := content_of(batch))
        if query.position < seen:
            metadata = (batch.metadata[position] if batch.metadata else None) or {}
            named = {"id": batch.ids[position]} if batch.ids else {}
            if isinstance(content, list):
                asked = _from_text(content[position])
            else:
                asked = _Subject("", tables.vector_at(content, position).copy())
            return replace(
                asked,
                title=f"Nearest to query {query.position + 1:,} of {dataset.path.name}",
                detail=wording.summary(named | metadata),
                file_count=seen if dataset.ground_truth() else max(seen, dataset.count),
                picture_file=media.picture_of(metadata),
            )
    raise jlindex.InputError(f"the file holds only {amounts.counted(seen, 'row')}")


def _missed(hits: jlindex.Hits, truth: jlindex.Hits) -> list[jlindex.Hit]:
    """A true neighbour that only ties with a hit is not missed."""
    found = set(hits.ids)
    limit = truth[-1].distance
    wrong = int(np.sum(hits.distances > limit + 1e-6 * abs(limit)))
    return [hit for hit in truth if hit.id not in found][:wrong]


def hits_table(
    opened: OpenIndex,
    hits: jlindex.Hits,
    missed: Sequence[jlindex.Hit] = (),
    first_rank: int = 1,
    words: str = "",
) -> Table:
    """The hits' rows as they now are. In those that have a text, the `words` are marked."""
    ranked: list[tuple[int | str, jlindex.Hit]] = list(enumerate(hits, first_rank))
    if missed:
        ranked += [("missed", hit) for hit in missed]
        ranked.sort(key=lambda each: each[1].distance)
    stored = rows.read(opened, [hit.id for _, hit in ranked])
    fields = tables.fields_of(dict(row.metadata) for row in stored.values())
    measures = _measures(hits)
    is_read = (opened.is_text or bool(words)) and not opened.has_pictures
    text_keys = opened.text_keys if is_read else ()
    shown: list[TableRow] = []
    for rank, hit in ranked:
        if (row := stored.get(hit.id)) is not None:
            hit = replace(hit, metadata=dict(row.metadata))
            marked = words if len(shown) < _MARKED_HITS else ""
            row = replace(
                row,
                cells=_cells(rank, hit, measures, fields),
                flagged=rank == "missed",
                passage=passages.of_hit(hit, text_keys, marked) if text_keys else None,
                note="missed" if rank == "missed" else f"#{rank}",
            )
            shown.append(row)
    return Table(("Rank", "Id", *measures, *fields), shown, opened.has_pictures)


def _measures(hits: jlindex.Hits) -> tuple[str, ...]:
    """Keyword hits have no distance, and those of a vector search have no score."""
    if hits.scores is None:
        return ("Distance",)
    return ("Score",) if np.isnan(hits.distances).all() else ("Score", "Distance")


def _cells(
    rank: int | str, hit: jlindex.Hit, measures: Sequence[str], fields: Sequence[str]
) -> tuple[Any, ...]:
    values = {"Score": hit.score, "Distance": hit.distance}
    # Without the digits that float64 would add.
    numbers = (float(str(np.float32(values[name]))) for name in measures)
    return (rank, hit.id, *numbers, *map((hit.metadata or {}).get, fields))


def _lines_of_file(opened: OpenIndex, found: Answer, progress: Any) -> Iterator[tuple[Any, ...]]:
    options = found.options
    measures = found.measures
    yield ("Query", "Rank", "Id", *measures, *opened.fields)
    dataset = jlindex.read(str(found.query.value), layout=opened.layout)
    done = 0
    for batch in query_batches(dataset):
        mode = options.mode if isinstance(content_of(batch), list) else None
        for start in range(0, count_of(content_of(batch)), _QUERIES_AT_ONCE):
            report(progress, "searching", done, dataset.count)
            part = content_of(batch)[start : start + _QUERIES_AT_ONCE]
            answers = opened.index.search(part, options.k, mode=mode, **options.arguments)
            for position, hits in enumerate(answers, start):
                done += 1
                name = batch.ids[position] if batch.ids else done
                for rank, hit in enumerate(hits, options.first_rank):
                    yield (name, *_cells(rank, hit, measures, opened.fields))
