"""`ShardedIndex`: the calls of `Index`, over many index folders."""

from collections.abc import Mapping
from functools import partial
from itertools import accumulate, pairwise
from operator import attrgetter
from pathlib import Path
from typing import Any, Self

from distributed import Client

from jlindex.batches import Layout
from jlindex.checks.arguments import as_folder, flag, page_slice, threads_and_timeout, whole_number
from jlindex.checks.filters import parse_filter, require_condition
from jlindex.checks.records import Id, as_ids, as_metadata, need_order
from jlindex.encoders.encoder import lend_model, make_encoder
from jlindex.encoders.rerankers import Reranker, make_reranker
from jlindex.errors import InputError, StateError, UnknownIdError, public_call
from jlindex.index import Index, PathLike
from jlindex.inputs.kinds import as_texts, has_batches
from jlindex.integrations.dask.dispatching import Dispatcher, unwrap
from jlindex.integrations.dask.hosting import Shard
from jlindex.integrations.dask.manifest import (
    MAX_SHARDS,
    Manifest,
    by_shard,
    lay_out,
    wait_until_made,
)
from jlindex.integrations.dask.searching import ShardRetriever, checked_queries, tuning_sample
from jlindex.integrations.dask.summary import summary
from jlindex.integrations.dask.writing import require_fit, tune_shard, writing
from jlindex.progress import OnProgress
from jlindex.results import Hits, Info, Record
from jlindex.search import steps
from jlindex.search.options import with_options_in_signature
from jlindex.search.query import Query
from jlindex.searchable import Searchable, Where
from jlindex.settings import Settings, changed

_WORD_SETTINGS = ("encoder", "keywords", "language")  # beside those of `Settings`


class ShardedIndex(Searchable):
    """An index whose rows are spread over the workers of a Dask cluster. Threads may share it.

    The client and every worker must see its folder at the same path. A shard's part of a call is
    all or nothing, but a call that fails may have changed some shards and not others.
    """

    def __init__(self, path: Path, dispatcher: Dispatcher, reranker: Reranker | None) -> None:
        self._path = path
        self._open_dispatcher = dispatcher
        self._closed = False
        self._reranker = reranker
        self._known_info: Info | None = None
        self._known_form: tuple[Layout, bool] | None = None

    @classmethod
    def create(
        cls,
        path: PathLike,
        *,
        client: Client,
        shards: int,
        threads: int | None = None,
        timeout: float = 60,
        **settings: Any,
    ) -> Self:
        """Make an empty index of this many shards, for good. `settings` are `jlindex.create`'s."""
        folder = as_folder(path)
        count = whole_number("shards", shards, 1, MAX_SHARDS)
        _check_client(client)
        threads_and_timeout(threads, timeout)
        reranker = settings.pop("reranker", None)
        models: dict[str, Any] = {"reranker": None if reranker is None else make_reranker(reranker)}
        _require_originals(changed(Settings(), _without_words(settings)).keep_originals)
        if settings.get("encoder") is not None:
            models["encoder"] = settings["encoder"] = make_encoder(settings["encoder"])
        lay_out(folder, count, settings, timeout)
        return cls.open(folder, client=client, threads=threads, timeout=timeout, **models)

    @classmethod
    @public_call
    def open(
        cls,
        path: PathLike,
        *,
        client: Client,
        readonly: bool = False,
        threads: int | None = None,
        timeout: float = 60,
        encoder: Any = None,
        reranker: Any = None,
    ) -> Self:
        """Open an index, on any number of workers. They load its shards at the first call.

        `threads` limits a worker's FAISS and BLAS; by default, to that worker's Dask threads. A
        call waits up to `timeout` seconds for another writer, for another machine to let go of a
        shard, or for a cluster that has no workers. `encoder` and `reranker` are as for
        `jlindex.open`, and run in the client.
        """
        folder = as_folder(path)
        threads, timeout = threads_and_timeout(threads, timeout)
        _check_client(client)
        wait_until_made(folder, timeout)
        manifest = Manifest.load(folder)
        readonly = flag("readonly", readonly)
        shards = [
            Shard(manifest.identity, folder / name, readonly, threads, timeout)
            for name in manifest.shards
        ]
        reranker = None if reranker is None else make_reranker(reranker)
        index = cls(folder, Dispatcher(client, shards, timeout), reranker)
        if encoder is not None:
            index._use_encoder(encoder)
        return index

    @property
    def path(self) -> Path:
        return self._path

    @property
    def readonly(self) -> bool:
        return self._open_dispatcher.shards[0].readonly

    @property
    def layout(self) -> Layout | None:
        """What the columns mean, in every shard; None before any rows."""
        form = self._form()
        return form[0] if form else None

    @public_call
    def add(
        self, vectors: Any, ids: Any = None, metadata: Any = None, *, progress: OnProgress = None
    ) -> list[Id]:
        """As `Index.add`. Workers read a Dask array, `jlindex.read(file)` or a list of those files.

        Bad rows or ids, wherever they are, are refused before any shard changes.
        """
        with writing(self._path, self._dispatcher, progress) as write:
            return write.add(vectors, ids, metadata, self._form, replace=False)

    @public_call
    def upsert(
        self, vectors: Any, ids: Any = None, metadata: Any = None, *, progress: OnProgress = None
    ) -> list[Id]:
        """Like `add`, but a row replaces the one with its id. Safe to repeat after a failure."""
        with writing(self._path, self._dispatcher, progress) as write:
            return write.add(vectors, ids, metadata, self._form, replace=True)

    @public_call
    def update(self, ids: Any, metadata: Any, *, merge: bool = False) -> None:
        """As `Index.update`. An unknown id is refused before any shard changes."""
        need_order(ids)
        names = as_ids(ids)
        checked = [each for each, _ in as_metadata(metadata, len(names))]
        with writing(self._path, self._dispatcher, None) as write:
            write.update(names, checked, merge=flag("merge", merge))

    @public_call
    def delete(self, ids: Any = None, *, where: Where = None, progress: OnProgress = None) -> int:
        """Delete the rows with these ids, or that pass the filter, or both; return how many."""
        where = _plain_filter(where)
        if ids is None:
            require_condition(None if where is None else parse_filter(where))
        names = None if ids is None else as_ids(ids)
        with writing(self._path, self._dispatcher, progress) as write:
            return write.delete(names, where)

    def build(self, *, progress: OnProgress = None, **settings: Any) -> Info:
        """Put every row in FAISS now, changing any setting but the metric."""
        if settings.pop("encoder", None) is not None:
            raise StateError("the encoder of a sharded index cannot change: make a new one")
        with writing(self._path, self._dispatcher, progress) as write:
            if settings:
                old = self.info().settings
                new = changed(old, _without_words(settings))
                _require_originals(new.keep_originals)
                if new.metric != old.metric:
                    raise StateError(
                        "the metric of a sharded index cannot change: the shards would change at "
                        "different times, and their distances could not be merged meanwhile"
                    )
                if new.dtype != old.dtype:
                    self._dispatcher.ask(partial(require_fit, new.dtype))
            shards = write.everywhere("building", partial(Index.build, **settings))
        self._known_info = summary(self._path, shards)
        return self._known_info

    @public_call
    def tune(self, queries: Any, *, progress: OnProgress = None) -> Info:
        """As `Index.tune`. Every shard is tuned on the same queries."""
        with writing(self._path, self._dispatcher, progress) as write:
            if queries is not None:
                if (layout := self.layout) is None:
                    raise StateError("tune needs an index with rows: add some first")
                queries = tuning_sample(queries, layout)
            shards = write.everywhere("tuning", partial(tune_shard, queries))
        return summary(self._path, shards)

    @public_call
    def compact(self, *, progress: OnProgress = None) -> None:
        """Rewrite each shard without its deleted rows, and give their space back."""
        with writing(self._path, self._dispatcher, progress) as write:
            write.everywhere("compacting", Index.compact)

    @public_call
    @with_options_in_signature
    def search(
        self, query: Any = None, k: int | None = 10, *, text: Any = None, **options: Any
    ) -> Any:
        """As `Index.search`. Every shard answers, or this raises: no answer is ever partial."""
        checked, layout = Query.of(k, **options), self.layout
        may_have_words = text is not None or has_batches(query) or as_texts(query) is not None
        has_keywords = self._has_keywords(matters=may_have_words or checked.uses_keywords)
        return steps.search(
            checked, query, text, layout=layout, has_keywords=has_keywords, answer=self._answer
        )

    def neighbors(self, id: Id, k: int | None = 10, **options: Any) -> Hits:
        """`search` from a stored row, which is left out of the hits."""
        query = Query.of(k, **options).from_row(id)
        [record] = self.get([id])
        return self._answer(query.changed(vectors=record.vector.reshape(1, -1)))[0]

    @public_call
    def get(self, ids: Any, *, skip_missing: bool = False) -> list[Record]:
        """The rows with these ids, in this order. An unknown id is an error unless skipped."""
        names = as_ids(ids)
        skip_missing = flag("skip_missing", skip_missing)
        jobs = {
            shard: partial(Index.get, ids=part, skip_missing=True)
            for shard, part in by_shard(names, len(self._dispatcher.shards)).items()
        }
        found = {
            row.id: row for part in unwrap(self._dispatcher.run(jobs).values()) for row in part
        }
        if not skip_missing and (missing := [name for name in names if name not in found]):
            raise UnknownIdError(f"no row has the id {missing[0]!r}")
        return [found[name] for name in names if name in found]

    @public_call
    def count(self, where: Where = None) -> int:
        """How many rows there are, or how many pass the filter."""
        return sum(self._dispatcher.ask(partial(Index.count, where=_plain_filter(where))))

    @public_call
    def ids(self, *, where: Where = None) -> list[Id]:
        """The id of every row, or of those that pass the filter, shard by shard."""
        parts = self._dispatcher.ask(partial(Index.ids, where=_plain_filter(where)))
        return [each for part in parts for each in part]

    @public_call
    def records(
        self, *, where: Where = None, offset: int = 0, limit: int | None = None
    ) -> list[Record]:
        """One page of rows, in the order of `ids`."""
        part, where = page_slice(offset, limit), _plain_filter(where)
        counts = self._dispatcher.ask(partial(Index.count, where=where))
        wanted, jobs = range(sum(counts))[part], {}
        for shard, (first, end) in enumerate(pairwise([0, *accumulate(counts)])):
            if own := range(max(wanted.start, first), min(wanted.stop, end)):
                options = {"where": where, "offset": own.start - first, "limit": len(own)}
                jobs[shard] = partial(Index.records, **options)
        return [row for rows in unwrap(self._dispatcher.run(jobs).values()) for row in rows]

    def info(self) -> Info:
        """Totals over the shards, their mean recall, and what the fullest shard chose."""
        self._known_info = summary(self._path, self._dispatcher.ask(Index.info))
        return self._known_info

    def close(self) -> None:
        """Have the workers let go of the shards. The client stays open."""
        if not self._closed:
            self._closed = True
            self._open_dispatcher.close_shards()

    def __reduce__(self) -> tuple[Any, ...]:
        raise StateError(
            "a sharded index cannot be pickled or deep-copied, since its Dask client cannot: "
            "pass its path, and call ShardedIndex.open there"
        )

    def __repr__(self) -> str:
        return f"<ShardedIndex at {str(self._path)!r}, {len(self._open_dispatcher.shards)} shards>"

    @property
    def _dispatcher(self) -> Dispatcher:
        if self._closed:
            raise StateError("the index is closed")
        return self._open_dispatcher

    def _answer(self, query: Query) -> list[Hits]:
        known = self._known_info or self.info()
        retriever = ShardRetriever(self._dispatcher, self.get, known.metric)
        rows = None if query.vectors is None else checked_queries(query.vectors, self.layout)
        query = query.changed(subject=None, vectors=rows)
        return steps.hits_from(retriever, query, self._reranker, known.keywords)

    def _has_keywords(self, *, matters: bool) -> bool:
        """Another client may have given the index keywords since this one last asked."""
        known = self._known_info
        return bool(known and known.keywords) or (matters and bool(self.info().keywords))

    def _use_encoder(self, given: Any) -> None:
        try:
            stored = self.layout.encoder if self.layout else None
            if stored is None:
                raise InputError(f"{self._path} was made without an encoder, so it takes none")
            lend_model(make_encoder(given, stored=stored), stored)
        except BaseException:
            self.close()
            raise

    def _form(self) -> tuple[Layout, bool] | None:
        """The layout, and whether rows are sparse. The first rows fix both for all shards."""
        if self._known_form is None:
            infos = enumerate(self._dispatcher.ask(Index.info))
            for shard, info in infos:
                if info.input_dim is not None:
                    [layout] = unwrap(self._dispatcher.run({shard: attrgetter("layout")}).values())
                    self._known_form = (layout, info.sparse)
                    break
        return self._known_form


def _check_client(client: Any) -> None:
    if not isinstance(client, Client) or client.asynchronous:
        raise InputError(f"client must be a blocking distributed.Client, not {client!r}")


def _without_words(settings: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if name not in _WORD_SETTINGS}


def _require_originals(keep_originals: bool) -> None:
    if not keep_originals:
        raise InputError("shards must keep their originals: hits are merged by true distance")


def _plain_filter(where: Any) -> Any:
    """The shards check the filter. Here it only has to be fit to send."""
    if where is not None and not isinstance(where, Mapping):
        raise InputError(f"a filter must be a dict, not {type(where).__name__}")
    return None if where is None else dict(where)
