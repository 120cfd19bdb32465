"""A search as the user asked for it, and its answer."""

import re
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import jlindex
from jlindex import amounts
from jlindex.fronts import forms
from jlindex.fronts.typed import parse_vector
from jlindex.progress import report

from . import exports, pictures, tables, wording
from .documents import Document
from .tables import Table, TableRow

MAX_HITS = 10_000
_MAPPED_HITS = 200
_PICTURES_AT_ONCE = 256
_QUERIES_AT_ONCE = 128


@dataclass(frozen=True)
class Query:
    """`kind` is "row", "vector", "text" or "file", and `value` is what the user gave for it."""

    kind: str
    value: int | str
    typed: bool = True
    """A typed id may spell an int; one that was picked from a table is exact."""
    position: int = 0
    """Which query of the file."""


@dataclass(frozen=True)
class QueryOptions:
    k: int = 10
    where: dict[str, Any] | None = None
    exact: bool = False
    confidence: float | None = None
    target_recall: float | None = None
    offset: int = 0
    group_by: str | None = None
    per_group: int = 1
    diversity: float = 0.0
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
    query: Query
    options: QueryOptions
    title: str
    detail: str
    image: np.ndarray | None
    outcome: str
    table: Table
    id: int | str | None
    """The stored row that was the query, if one was."""
    vector: Any
    hit_ids: list[int | str]
    """Those that the map marks."""
    file_count: int


@dataclass(frozen=True, eq=False)
class _ResolvedQuery:
    title: str
    vector: Any
    detail: str = ""
    id: int | str | None = None
    file_count: int = 0


def answer(document: Document, query: Query, options: QueryOptions) -> Answer:
    index = document.index
    asked = _resolved(document, query)

    def search(**arguments: Any) -> jlindex.Hits:
        if asked.id is not None:
            return index.neighbors(asked.id, options.k, **arguments)
        found = index.search(asked.vector, options.k, **arguments)
        return found[0] if isinstance(found, list) else found  # a sparse row is a table

    start = time.perf_counter()
    hits = search(**options.arguments)
    seconds = time.perf_counter() - start
    outcome = f"{amounts.counted(len(hits), 'hit')} in {wording.duration(seconds)}"
    missed: list[jlindex.Hit] = []
    if not hits and options.offset:
        outcome += " · the offset is past the last hit"
    elif not hits and options.where:
        outcome += " · no row passes the filter"
    elif hits and options.show_missed:
        missed = _missed(hits, search(where=options.where, exact=True))
        outcome += f" · {len(hits) - len(missed):,} of the {len(hits):,} true neighbours found"
    if query.kind == "text" and hits and document.info.metric == "cosine" and hits[0].distance >= 1:
        outcome += " · no row shares a word with the query"
    return Answer(
        query=query,
        options=options,
        title=asked.title,
        detail=asked.detail,
        image=pictures.thumbnail(asked.vector, document.image_shape),
        outcome=outcome,
        table=hits_table(document, hits, missed, options.first_rank),
        id=asked.id,
        vector=asked.vector,
        hit_ids=hits.ids[:_MAPPED_HITS],
        file_count=asked.file_count,
    )


def export(document: Document, found: Answer, path: Path, progress: Any) -> None:
    """Write the hits as CSV: for a query file, those of every query in it."""
    if found.query.kind == "file":
        exports.write_csv(path, _lines_of_file(document, found, progress))
    else:
        exports.write_csv(path, [found.table.header, *(row.cells for row in found.table.rows)])


def _resolved(document: Document, query: Query) -> _ResolvedQuery:
    text = str(query.value)
    if query.kind == "vector":
        vector = np.array(parse_vector(text))
        return _ResolvedQuery("Nearest to the pasted vector", vector, tables.vector_text(vector))
    if query.typed and not text.strip():
        wanted = {"row": "type a row’s id", "text": "type some words", "file": "choose a file"}
        raise jlindex.InputError(f"{wanted[query.kind]} to search with")
    if query.kind == "text":
        assert document.layout is not None and document.layout.text is not None
        return _ResolvedQuery(
            f"Nearest to “{wording.cell(text, 80)}”", document.layout.text.encode([text])
        )
    if query.kind == "file":
        return _from_file(document, query)
    name = query.value
    if query.typed and re.fullmatch(r"\s*-?\d{1,19}\s*", text) and int(text) in document.index:
        name = int(text)
    [record] = document.index.get([name])
    title = f"Nearest to row {wording.cell(name, 80)}"
    return _ResolvedQuery(title, record.vector, wording.summary(record.metadata), name)


def _from_file(document: Document, query: Query) -> _ResolvedQuery:
    dataset = jlindex.read(str(query.value), layout=document.layout)
    seen = 0
    for batch in dataset:
        position = query.position - seen
        seen = seen + batch.vectors.shape[0]
        if query.position < seen:
            metadata = (batch.metadata[position] if batch.metadata else None) or {}
            named = {"id": batch.ids[position]} if batch.ids else {}
            return _ResolvedQuery(
                f"Nearest to query {query.position + 1:,} of {dataset.path.name}",
                tables.vector_at(batch.vectors, position).copy(),
                wording.summary(named | metadata),
                file_count=max(seen, dataset.count),
            )
    raise jlindex.InputError(f"the file holds only {amounts.counted(seen, 'row')}")


def _missed(hits: jlindex.Hits, truth: jlindex.Hits) -> list[jlindex.Hit]:
    """A true neighbour that only ties with a hit is not missed."""
    found = set(hits.ids)
    limit = truth[-1].distance
    wrong = int(np.sum(hits.distances > limit + 1e-6 * abs(limit)))
    return [hit for hit in truth if hit.id not in found][:wrong]


def hits_table(
    document: Document, hits: jlindex.Hits, missed: Sequence[jlindex.Hit] = (), first_rank: int = 1
) -> Table:
    ranked: list[tuple[int | str, jlindex.Hit]] = list(enumerate(hits, first_rank))
    if missed:
        ranked += [("missed", hit) for hit in missed]
        ranked.sort(key=lambda each: each[1].distance)
    fields = tables.fields_of(hit.metadata for _, hit in ranked)
    shape = document.image_shape
    images = {}
    for start in range(0, len(ranked) if shape else 0, _PICTURES_AT_ONCE):
        ids = [hit.id for _, hit in ranked[start : start + _PICTURES_AT_ONCE]]
        for record in document.index.get(ids, skip_missing=True):
            images[record.id] = pictures.thumbnail(record.vector, shape)
    rows = [
        TableRow(_cells(rank, hit, fields), hit.id, images.get(hit.id), flagged=rank == "missed")
        for rank, hit in ranked
    ]
    return Table(("Rank", "Id", "Distance", *fields), rows, shape is not None)


def _cells(rank: int | str, hit: jlindex.Hit, fields: tuple[str, ...]) -> tuple[Any, ...]:
    distance = float(str(np.float32(hit.distance)))  # without the digits that float64 would add
    return (rank, hit.id, distance, *map((hit.metadata or {}).get, fields))


def _lines_of_file(document: Document, found: Answer, progress: Any) -> Iterator[tuple[Any, ...]]:
    yield ("Query", "Rank", "Id", "Distance", *document.fields)
    dataset = jlindex.read(str(found.query.value), layout=document.layout)
    done = 0
    for batch in dataset:
        for start in range(0, batch.vectors.shape[0], _QUERIES_AT_ONCE):
            report(progress, "searching", done, dataset.count)
            part = batch.vectors[start : start + _QUERIES_AT_ONCE]
            answers = document.index.search(part, found.options.k, **found.options.arguments)
            for position, hits in enumerate(answers, start):
                done += 1
                name = batch.ids[position] if batch.ids else done
                for rank, hit in enumerate(hits, found.options.first_rank):
                    yield (name, *_cells(rank, hit, document.fields))
