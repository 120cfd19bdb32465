"""`RemoteIndex`: each call of `Index` as a request, or as several where that keeps its meaning."""

import itertools
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NoReturn, Unpack

import numpy as np

from jlindex import client
from jlindex.analysis import Clustering, Distortion
from jlindex.batches import Batch, Layout, count_of, stacked
from jlindex.checks.arguments import MAX_SEED, flag, page_slice, whole_number
from jlindex.checks.filters import parse_filter
from jlindex.checks.limits import KEPT_TUNING_QUERIES
from jlindex.checks.records import Id, as_id, as_ids, as_metadata, need_order
from jlindex.checks.vectors import as_rows
from jlindex.client import receiving, sending
from jlindex.client.transport import Reply, Transport
from jlindex.errors import InputError, StateError, public_call
from jlindex.fronts import forms, wire
from jlindex.inputs.kinds import as_items, as_numbers, has_batches, query_tables
from jlindex.inputs.streams import stream_of
from jlindex.progress import OnProgress
from jlindex.results import Duplicates, Evaluation, Hits, Info, KnnGraph, Record, SourceInfo
from jlindex.search.options import KEYWORD, SearchOptions, with_options_in_signature
from jlindex.search.query import Query
from jlindex.search.steps import check_subject
from jlindex.searchable import Searchable, Where
from jlindex.server import limits


class RemoteIndex(Searchable):
    """What `connect` gives. `Index` describes its calls. Threads may share it."""

    def __init__(self, transport: Transport) -> None:
        self._transport = transport
        self._layout: Layout | None = None
        self._sparse: bool | None = None
        try:
            self._readonly = self._ask_for_layout()
        except BaseException:
            transport.close()
            raise

    @property
    def readonly(self) -> bool:
        return self._readonly

    @property
    def layout(self) -> Layout | None:
        self._ask_for_layout()
        return self._layout

    @public_call
    def add(
        self, vectors: Any, ids: Any = None, metadata: Any = None, *, progress: OnProgress = None
    ) -> list[Id]:
        return self._store("add", vectors, ids, metadata, progress)

    @public_call
    def upsert(
        self, vectors: Any, ids: Any = None, metadata: Any = None, *, progress: OnProgress = None
    ) -> list[Id]:
        return self._store("upsert", vectors, ids, metadata, progress)

    @public_call
    def update(self, ids: Any, metadata: Any, *, merge: bool = False) -> None:
        need_order(ids)
        names, merge = as_ids(ids), flag("merge", merge)
        entries = [entry for entry, _ in as_metadata(metadata, len(names))]
        parts = sending.messages(
            len(names), lambda part: {"ids": names[part], "metadata": entries[part], "merge": merge}
        )
        self._write("update", parts, None)

    @public_call
    def delete(self, ids: Any = None, *, where: Where = None, progress: OnProgress = None) -> int:
        names, body = None if ids is None else as_ids(ids), _filtered(where)
        parts = sending.messages(len(names or ()), lambda at: body | {"ids": names and names[at]})
        return int(self._write("delete", parts, progress).result["deleted"])

    @public_call
    def build(self, *, progress: OnProgress = None, **settings: Any) -> Info:
        if settings.pop("encoder", None) is not None:
            self._only_on_the_server()
        return receiving.info(self._write("build", [wire.dump(settings)], progress))

    @public_call
    def tune(self, queries: Any, *, progress: OnProgress = None) -> Info:
        body: dict[str, Any] = {"forget": True}
        if queries is not None:
            content = self._all_queries(queries)
            if (count := count_of(content)) > KEPT_TUNING_QUERIES:
                rng = np.random.default_rng(self.info().settings.seed)
                kept = np.sort(rng.choice(count, KEPT_TUNING_QUERIES, replace=False))
                content = [content[n] for n in kept] if isinstance(content, list) else content[kept]
            body = sending.content_form(content, self._layout)
        return receiving.info(self._write("tune", sending.messages(1, lambda _: body), progress))

    @public_call
    def compact(self, *, progress: OnProgress = None) -> None:
        self._write("compact", [wire.dump({})], progress)

    @public_call
    @with_options_in_signature
    def search(
        self, query: Any = None, k: int | None = 10, *, text: Any = None, **options: Any
    ) -> Any:
        checked = Query.of(k, **options)
        check_subject(query, text)
        if has_batches(query):
            tables = query_tables(query, self._known_layout())
            return [hits for table in tables for hits in self.search(table, k, **options)]
        body, words = {"k": checked.k} | options, as_items(text)
        if query is None or (checked.mode == KEYWORD and words is None and as_items(query)):
            given = text if query is None else query
            subject, single, words = None, isinstance(given, str), as_items(given)
        else:
            subject, single = self._content(query)
        count = len(words or ()) if subject is None else count_of(subject)
        if words is not None and len(words) != count:
            raise InputError(f"there are {count:,} queries but {len(words):,} texts: give one each")
        if single or checked.k is None:  # the hits within a radius have no bound
            keys = (self._queries(subject, words, slice(n, n + 1)) for n in range(count))
            replies = (self._transport.ask("search", body | _singular(each)) for each in keys)
            answers = list(map(receiving.hits, replies))
            return answers[0] if single else answers
        depth = (checked.offset + checked.k) * checked.per_group
        most = max(1, min(limits.MAX_QUERIES, limits.MAX_HITS // depth))
        parts = sending.messages(count, lambda at: body | self._queries(subject, words, at), most)
        replies = (self._transport.ask("search/batch", part) for part in parts)
        return [receiving.hits(each, form) for each in replies for form in each.result["results"]]

    @public_call
    @with_options_in_signature
    def neighbors(self, id: Id, k: int | None = 10, **options: Unpack[SearchOptions]) -> Hits:
        body = {"k": Query.of(k, **options).k, "id": as_id(id), **options}
        return receiving.hits(self._transport.ask("search", body))

    @public_call
    def get(self, ids: Any, *, skip_missing: bool = False) -> list[Record]:
        names, body = as_ids(ids), {"skip_missing": flag("skip_missing", skip_missing)}
        parts = sending.messages(len(names), lambda at: body | {"ids": names[at]}, self._at_once())
        replies = (self._transport.ask("get", part) for part in parts)
        return [row for reply in replies for row in receiving.records(reply)]

    @public_call
    def count(self, where: Where = None) -> int:
        return int(self._transport.ask("count", _filtered(where)).result["count"])

    @public_call
    def ids(self, *, where: Where = None) -> list[Id]:
        return list(self._transport.ask("ids", _filtered(where)).result["ids"])

    @public_call
    def records(
        self, *, where: Where = None, offset: int = 0, limit: int | None = None
    ) -> list[Record]:
        part = page_slice(offset, limit)
        if limit is None or limit > self._at_once():  # by ids, a write cannot shift the pages
            return self.get(self.ids(where=where)[part], skip_missing=True)
        body = _filtered(where, offset=offset, limit=limit)
        return receiving.records(self._transport.ask("records", body))

    @public_call
    def batches(self, *, where: Where = None) -> Iterator[Batch]:
        ids, step = self.ids(where=where), self._at_once()
        return (self._batch(ids[start : start + step]) for start in range(0, len(ids), step))

    @public_call
    def sample(self, count: int, *, where: Where = None, seed: int = 0) -> Batch:
        count = whole_number("count", count, 0)
        rng = np.random.default_rng(whole_number("seed", seed, 0, MAX_SEED))
        ids = self.ids(where=where)
        chosen = np.sort(rng.choice(len(ids), min(count, len(ids)), replace=False))
        return self._batch([ids[place] for place in chosen])

    def info(self) -> Info:
        return receiving.info(self._transport.ask("info"))

    @public_call
    def evaluate(
        self,
        queries: Any = None,
        k: int = 10,
        *,
        where: Where = None,
        confidence: float | None = None,
        target_recall: float | None = None,
        progress: OnProgress = None,
    ) -> Evaluation:
        body = _filtered(where, k=k, confidence=confidence, target_recall=target_recall)
        if queries is not None:
            body |= sending.content_form(self._all_queries(queries), self._layout)
        return receiving.with_arrays(Evaluation, self._transport.ask("evaluate", body, progress))

    @public_call
    def distortion(
        self,
        *,
        pairs: int = 100_000,
        eps: float | None = None,
        seed: int = 0,
        progress: OnProgress = None,
    ) -> Distortion:
        body = {"pairs": pairs, "eps": eps, "seed": seed}
        return receiving.distortion(self._transport.ask("distortion/pairs", body, progress))

    @public_call
    def cluster(
        self, k: int, *, where: Where = None, seed: int = 0, progress: OnProgress = None
    ) -> Clustering:
        reply = self._transport.ask("cluster", _filtered(where, k=k, seed=seed), progress)
        return receiving.with_arrays(Clustering, reply, "labels")

    @public_call
    def knn_graph(
        self, k: int = 10, *, where: Where = None, progress: OnProgress = None
    ) -> KnnGraph:
        reply = self._transport.ask("knn-graph", _filtered(where, k=k), progress)
        return receiving.with_arrays(KnnGraph, reply, "neighbors", "distances")

    @public_call
    def duplicates(
        self, radius: float | None = None, *, where: Where = None, progress: OnProgress = None
    ) -> Duplicates:
        found = self._transport.ask("duplicates", _filtered(where, radius=radius), progress).result
        return Duplicates(found["groups"], radius=found["radius"])

    @public_call
    def outliers(
        self, count: int = 100, *, where: Where = None, progress: OnProgress = None
    ) -> Hits:
        body = _filtered(where, count=count)
        return receiving.hits(self._transport.ask("outliers", body, progress))

    @public_call
    def mislabeled(
        self, key: str, count: int = 100, where: Where = None, *, progress: OnProgress = None
    ) -> Hits:
        body = _filtered(where, key=key, count=count)
        return receiving.hits(self._transport.ask("mislabeled", body, progress))

    def sources(self) -> list[SourceInfo]:
        found = self._transport.ask("sources").result["sources"]
        return [receiving.known_fields(SourceInfo, each | {"folder": Path()}) for each in found]

    @public_call
    def remove_source(self, name: str, *, progress: OnProgress = None) -> int:
        reply = self._write("remove-source", [wire.dump({"name": name})], progress)
        return int(reply.result["deleted"])

    @public_call
    def check(self, *, progress: OnProgress = None) -> None:
        self._transport.ask("check", {}, progress)

    def close(self) -> None:
        """Let go of the connections. The server's index stays open."""
        self._transport.close()

    def _only_on_the_server(self, *_: Any, **__: Any) -> NoReturn:
        """No request may name a path or a model: make this call where the index is."""
        raise StateError("no request may name a path or a model: do this where the index is")

    backup = sync = reencode = _only_on_the_server

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle or a deep copy connects again. It holds the token."""
        self._transport.require_open()
        url, token, timeout = self._transport.arguments
        return partial(client.connect, timeout=timeout), (url, token)

    def __repr__(self) -> str:
        return f"<jlindex index at {self._transport.url}>"

    def _ask_for_layout(self) -> bool:
        """Returns whether the index is read-only."""
        answer = self._transport.ask("layout").result
        self._layout = answer["layout"] and forms.layout_from(answer["layout"])
        return bool(answer["readonly"])

    def _known_layout(self) -> Layout | None:
        """Once there is one, what it takes stays the same."""
        return self._layout or self.layout

    def _at_once(self) -> int:
        layout = self._known_layout()
        if self._sparse is None and sending.rows_at_once(layout, sparse=False) < limits.MAX_ROWS:
            info = self.info()
            self._sparse = info.sparse if info.count else None
        return sending.rows_at_once(layout, sparse=bool(self._sparse))

    def _write(self, route: str, parts: Any, progress: OnProgress) -> Reply:
        if self._readonly:
            raise StateError(f"{self._transport.url} is read-only")
        return self._transport.write(route, parts, progress)

    def _store(
        self, route: str, vectors: Any, ids: Any, metadata: Any, progress: OnProgress
    ) -> list[Id]:
        layout = self.layout
        stream = stream_of(vectors, ids, metadata, layout)
        parts = sending.row_messages(stream, layout, self._at_once())
        first = next(parts, None)  # most bad input is refused here, before a request begins
        if first is None:
            return []
        return list(self._write(route, itertools.chain([first], parts), progress).result["ids"])

    def _content(self, queries: Any) -> tuple[Any, bool]:
        """Checked rows, or a list for the server to encode; and whether that is a single query."""
        layout, items = self._known_layout(), as_items(queries)
        if items and (all(isinstance(item, str) for item in items) or (layout and layout.encoder)):
            return items, items[0] is queries
        numbers, single = as_numbers(queries, layout, "queries")
        if single and not numbers.shape[0]:
            raise InputError("the query is empty")
        width = layout.input_dim if layout and not layout.encoder else None
        return as_rows(numbers, width=width, what="queries"), single

    def _all_queries(self, queries: Any) -> Any:
        if has_batches(queries):
            queries = stacked(list(query_tables(queries, self._known_layout())))
        return self._content(queries)[0]

    def _queries(self, subject: Any, words: Any, part: slice) -> dict[str, Any]:
        """The keys of /search/batch for some of the queries."""
        keys = {} if subject is None else sending.content_form(subject[part], self._layout)
        if words is not None:
            keys["keyword_texts" if "texts" in keys else "texts"] = words[part]
        return keys

    def _batch(self, ids: list[Id]) -> Batch:
        rows = self.get(ids, skip_missing=True)
        if rows and rows[0].vector is None:
            raise StateError("reading vectors back needs the originals, and this index has none")
        layout = self._known_layout()
        nothing = np.zeros((0, layout.input_dim if layout else 0), np.float32)
        vectors = stacked([row.vector for row in rows]) if rows else nothing
        return Batch(vectors, [row.id for row in rows], [row.metadata for row in rows])


def _filtered(where: Where, **others: Any) -> dict[str, Any]:
    """A body with a filter, which is checked here since a bad one may not be JSON."""
    if where is not None:
        parse_filter(where)
    return {"where": where, **others}


def _singular(keys: dict[str, Any]) -> dict[str, Any]:
    """The keys of /search, from those of /search/batch for one query."""
    return {
        key[:-1]: wire.Array(value.values[0]) if isinstance(value, wire.Array) else value[0]
        for key, value in keys.items()
    }
