"""`create`, `open` and `Index`: the public front of the library."""

import dataclasses
import os
import shutil
import tempfile
import weakref
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Literal, Never, TypeAlias, Unpack, overload

import numpy as np

from jlindex.analysis import Clustering, Distortion
from jlindex.batches import Batch, BatchSource, Layout
from jlindex.checks.arguments import (
    MAX_SEED,
    as_folder,
    flag,
    page_slice,
    threads_and_timeout,
    whole_number,
)
from jlindex.checks.filters import parse_filter, require_condition
from jlindex.checks.records import Id, as_ids
from jlindex.core import adding, browsing, measuring, neighborhoods
from jlindex.core.changes import Change, tuning_sample
from jlindex.core.encoding import keyword_keys
from jlindex.core.rebuilding import Rebuild
from jlindex.core.scheduler import WriteScheduler
from jlindex.core.search import answer, keyword_statistics, search, search_one_vector
from jlindex.core.views import Views
from jlindex.encoders import make_encoder
from jlindex.encoders.encoder import dump_encoder
from jlindex.encoders.rerankers import Reranker, make_reranker
from jlindex.errors import StateError, public_call
from jlindex.inputs.kinds import has_batches
from jlindex.progress import OnProgress
from jlindex.results import (
    DoubtfulHits,
    Duplicates,
    Evaluation,
    Hits,
    Info,
    KnnGraph,
    Record,
    SourceInfo,
    SyncReport,
)
from jlindex.search.options import SearchOptions, with_options_in_signature
from jlindex.search.query import Query
from jlindex.searchable import Searchable, Where
from jlindex.settings import Settings, changed, dump_settings
from jlindex.store import Store, Transaction
from jlindex.store.encoded import remove_encoded
from jlindex.text.bm25 import Statistics
from jlindex.text.languages import DEFAULT_LANGUAGE, language_name

PathLike: TypeAlias = str | os.PathLike[str]
Vector: TypeAlias = np.ndarray[tuple[int], Any]
Table: TypeAlias = np.ndarray[tuple[int, int], Any]
_OfAnyShape: TypeAlias = np.ndarray[tuple[Never, ...], Any]  # only an unknown shape matches this


class _SearchKeywords(SearchOptions, total=False):
    text: Any


@public_call
def create(
    path: PathLike | None = None,
    *,
    metric: str = "l2",
    transform: str = "auto",
    dim: int | Literal["auto"] = "auto",
    eps: float | None = None,
    backend: str = "auto",
    target_recall: float = 0.95,
    seed: int = 0,
    sparsity: int | None = None,
    certify: bool = False,
    keep_originals: bool = True,
    dtype: str = "float32",
    threads: int | None = None,
    timeout: float = 60,
    encoder: Any = None,
    keywords: Sequence[str] | None = None,
    reranker: Any = None,
    background: bool = False,
    language: str = DEFAULT_LANGUAGE,
) -> "Index":
    """Make an empty index in a new or empty folder; with no path, one that `close` removes.

    Whatever is left on "auto" is chosen by measuring on the rows, so as to reach `target_recall`.

    - `metric`: "l2" (Euclidean), "cosine" (1 - cos) or "ip" (-dot).
    - `transform`: a name in `TRANSFORMS`; "auto" is "orthogonal", or "sparse" for sparse rows.
    - `dim`, or `eps`: with `eps`, the least dim at which all squared distances are within 1 ± eps
      with probability 0.99. `certify` also checks every pair, and draws again until they are.
    - `backend`: "flat", "ivf" or "hnsw".
    - `keep_originals=False` stores only the projections: distances are then estimates.
    - `dtype` of the stored originals: "float16" rounds them; "uint8" and "int8" are exact, and
      refuse other values.
    - `encoder` lets texts or pictures go in: "static", "pixels", "onnx:NAME_OR_FOLDER",
      "sentence-transformers:NAME_OR_FOLDER", "openai:MODEL" or an object. A name on the hub may
      end in "@REVISION". A text is stored under the key "text".
    - `keywords`: the metadata keys whose words can be searched for. An encoder's texts are among
      them, unless this is `[]`.
    - `language`: whose stemmer and stop words the keywords use, such as "german"; or "none".
    - `threads`, `timeout`, `reranker` and `background` are as for `open`, and are not stored.
    """
    given = locals()
    names = [field.name for field in dataclasses.fields(Settings)]
    settings = changed(Settings(), {name: given[name] for name in names})
    threads, timeout = threads_and_timeout(threads, timeout)
    encoder = None if encoder is None else make_encoder(encoder)
    reranker = None if reranker is None else make_reranker(reranker)
    keys, language = keyword_keys(keywords, encoder), language_name(language)
    background = flag("background", background)
    folder = Path(tempfile.mkdtemp(prefix="jlindex-")) if path is None else as_folder(path)
    stored_encoder = encoder and dump_encoder(encoder)
    Store.create(folder, dump_settings(settings), stored_encoder, keys, language)
    index = open(
        folder,
        threads=threads,
        timeout=timeout,
        encoder=encoder,
        reranker=reranker,
        background=background,
    )
    if path is None:
        index._remove = weakref.finalize(index, _remove_temporary, index._views, os.getpid())
    return index


@public_call
def open(
    path: PathLike,
    *,
    readonly: bool = False,
    threads: int | None = None,
    timeout: float = 60,
    encoder: Any = None,
    reranker: Any = None,
    background: bool = False,
) -> "Index":
    """Open an index.

    `threads` limits FAISS and BLAS during its calls; None leaves them as they are. A write waits
    up to `timeout` seconds for another process's write, and then raises `BusyError`.

    With `background`, a thread indexes new rows and rebuilds, so that no write waits for that.
    Meanwhile searches scan the rows that are not indexed. `build` waits until none is left.

    An `encoder` that is an object is not stored, so pass it again. Another model is refused.

    A `reranker` orders the best 50 or more hits of a search that has words: "onnx:NAME_OR_FOLDER",
    "sentence-transformers:NAME_OR_FOLDER", or a function from a query and texts to their scores.
    """
    threads, timeout = threads_and_timeout(threads, timeout)
    background = flag("background", background)
    store = Store(as_folder(path), readonly=flag("readonly", readonly), timeout=timeout)
    views = Views(store, threads)
    writer = WriteScheduler(views, background=background)
    try:
        store.settle()
        if encoder is not None:
            state = store.current().state
            views.use_encoder(make_encoder(encoder, stored=views.encoder(state)), state)
        reranker = None if reranker is None else make_reranker(reranker)
        writer.start()
    except BaseException:
        views.close()
        raise
    return Index(writer, reranker)


class Index(Searchable):
    """An open index, from `create` or `open`. Threads may share it.

    Every call that changes it is all or nothing, and durable when it returns. A `progress`
    callback gets a `Progress` now and then, and cancels the call by returning False.
    """

    def __init__(self, writer: WriteScheduler, reranker: Reranker | None = None) -> None:
        self._writer = writer
        self._views = writer.views
        self._reranker = reranker
        self._remove: Any = None

    @property
    def path(self) -> Path:
        return self._views.store.folder

    @property
    def readonly(self) -> bool:
        return self._views.store.readonly

    @property
    def layout(self) -> Layout | None:
        """What the columns mean (an image's shape, how text is encoded).

        None before any rows, unless there is an encoder.
        """
        return self._views.current().schema.layout

    @public_call
    def add(
        self, vectors: Any, ids: Any = None, metadata: Any = None, *, progress: OnProgress = None
    ) -> list[Id]:
        """Store an array, a table, a tensor, batches or `jlindex.read(file)`; return the ids.

        `ids` are new ints or strs; without them, rows count up from the largest int id ever used.
        `metadata` is a dict of JSON values for each row. The rows can be searched at once.
        Beside `jlindex.read`, it is one dict for every row.
        With an encoder, a row may be a text, or a picture: a path, bytes or a Pillow image.
        """
        return self._add(vectors, ids, metadata, replace=False, progress=progress)

    @public_call
    def upsert(
        self, vectors: Any, ids: Any = None, metadata: Any = None, *, progress: OnProgress = None
    ) -> list[Id]:
        """Like `add`, but a row replaces the one with its id, metadata and all. Ids are needed."""
        return self._add(vectors, ids, metadata, replace=True, progress=progress)

    @public_call
    def sync(
        self,
        folder: PathLike | None = None,
        name: str | None = None,
        metadata: Mapping[str, Any] | None = None,
        include: str | Sequence[str] | None = None,
        exclude: str | Sequence[str] | None = None,
        passage_size: int | None = None,
        *,
        progress: OnProgress = None,
    ) -> SyncReport:
        """Bring the index in step with a folder of documents or pictures; with none, with all.

        Only new text is encoded, and keys that were saved on a file's rows stay with them. The
        folder becomes a source, which remembers these options until others are given:

        - `name`: what its rows' ids start with, if not the folder's name.
        - `metadata`: one dict for every row.
        - `include`, `exclude`: patterns as in a .gitignore file, which counts too.
        - `passage_size`: the most characters in a passage. It always fits the model.
        """
        options = {
            "metadata": metadata,
            "include": include,
            "exclude": exclude,
            "passage_size": passage_size,
        }
        from jlindex.sources import sync

        return sync(self._writer, folder, name, options, progress)

    def sources(self) -> list[SourceInfo]:
        """The folders that `sync` keeps the index in step with, by name."""
        from jlindex.sources import list_sources

        return list_sources(self._writer)

    @public_call
    def remove_source(self, name: str, *, progress: OnProgress = None) -> int:
        """Forget a source and delete its rows; return how many. Its files are not touched."""
        from jlindex.sources import remove_source

        return remove_source(self._writer, name, progress)

    @public_call
    def update(self, ids: Any, metadata: Any, *, merge: bool = False) -> None:
        """Replace these rows' metadata or, with `merge`, only the keys that are given."""
        with self._writer.changing() as change:
            change.update(ids, metadata, merge=flag("merge", merge))

    @public_call
    def delete(self, ids: Any = None, *, where: Where = None, progress: OnProgress = None) -> int:
        """Delete the rows with these ids, or that pass the filter, or both; return how many.

        Unknown ids are ignored. The space comes back at `compact`.
        """
        names = None if ids is None else as_ids(ids)
        parsed = None if where is None else parse_filter(where)
        if names is None:
            require_condition(parsed)
        with self._writer.changing(progress) as change:
            return change.delete(names, parsed)

    @public_call
    def build(self, *, progress: OnProgress = None, **settings: Any) -> Info:
        """Index every row now, changing any of `create`'s settings. Free if up to date."""
        encoder = settings.pop("encoder", None)
        if encoder is not None:
            state = self._views.store.current().state
            stored = None if state.width is None else self._views.encoder(state)
            encoder = make_encoder(encoder, stored=stored, progress=progress)
        keywords, language = settings.pop("keywords", None), settings.pop("language", None)
        language = None if language is None else language_name(language)

        def set_words(transaction: Transaction) -> None:
            change = Change(self._views, transaction, progress)
            if encoder is not None:
                change.set_encoder(encoder)
            if keywords is not None or language is not None:
                keys = transaction.state.keywords if keywords is None else keywords
                change.set_keywords(keys, language)

        def step(rebuild: Rebuild) -> None:
            rebuild.build(settings)
            if encoder is not None or keywords is not None or language is not None:
                rebuild.also(set_words)

        old = self._views.current().settings
        self._writer.rebuild(step, progress, anew=changed(old, settings) != old)
        return self.info()

    @public_call
    def reencode(self, encoder: Any, *, progress: OnProgress = None) -> Info:
        """Give every row the vector of another encoder, from its stored text. All or nothing.

        Searches and writes go on meanwhile, with the old encoder. After a failure or a kill, a
        second try encodes only what is left. Tuning queries are dropped, with a warning.
        """
        self._views.store.require_writable()
        self._writer.reencode(make_encoder(encoder, progress=progress), progress)
        return self.info()

    @public_call
    def tune(self, queries: Any, *, progress: OnProgress = None) -> Info:
        """Make real queries reach the target recall, where they are of another kind than the rows.

        A few hundred are enough. Up to 1,000 are kept in the index, in place of any earlier ones,
        and every later build is tuned on them too. `None` forgets them.
        """
        self._views.store.require_writable()
        encoder = self._views.encoder(self._views.store.current().state)
        sample = None if queries is None else tuning_sample(self._views, queries)
        self._writer.rebuild(lambda rebuild: rebuild.tune(sample, encoder), progress, anew=False)
        return self.info()

    @public_call
    def compact(self, *, progress: OnProgress = None) -> None:
        """Rewrite the index without its deleted rows, and give their space back."""
        has_deleted = bool(self._views.store.current().state.deleted)
        self._writer.rebuild(Rebuild.compact, progress, anew=has_deleted)
        self._views.current()  # lets go of the old files
        self._views.store.shrink()
        remove_encoded(self.path)

    @overload
    def search(
        self, query: _OfAnyShape, k: int | None = 10, **options: Unpack[_SearchKeywords]
    ) -> Any: ...
    @overload
    def search(
        self,
        query: PathLike | bytes | Sequence[float] | Vector,
        k: int | None = 10,
        **options: Unpack[_SearchKeywords],
    ) -> Hits: ...
    @overload
    def search(
        self,
        query: list[str] | Sequence[Sequence[float]] | Sequence[np.ndarray] | Table | BatchSource,
        k: int | None = 10,
        **options: Unpack[_SearchKeywords],
    ) -> list[Hits]: ...
    @overload
    def search(
        self, query: Any = None, k: int | None = 10, **options: Unpack[_SearchKeywords]
    ) -> Any: ...
    @public_call
    @with_options_in_signature
    def search(
        self, query: Any = None, k: int | None = 10, *, text: Any = None, **options: Any
    ) -> Any:
        """The k nearest rows: `Hits` for one vector, text or picture, or a list for a table.

        - `where`: only rows whose metadata passes, as in {"year": {"$gte": 2020}}.
        - `radius`: only hits within this distance; with `k=None`, all of them, found exactly.
        - `exact`: compare with every row.
        - `confidence`: find each true neighbour with at least this probability, on any data.
        - `target_recall`: in place of the index's own, for this call. Above both that and 0.995,
          the search is exact.
        - `offset`: skip this many hits. Pages of one `k` neither repeat nor skip a hit.
        - `group_by`: the k nearest groups of rows that share this metadata key's value, each with
          its `per_group` nearest rows. `offset` then counts groups.
        - `diversity`: from 0 to 1, how much to prefer hits that are far from those before them.
        - `text`: words to search the keywords for, beside a vector or a picture, or alone.
        - `mode`: "vector", "keyword", or "hybrid" for both. The default uses all that it can.
        """
        checked = Query.of(k, **options)
        view = self._views.current()
        is_by_vector = text is None and not checked.uses_keywords
        if is_by_vector and checked.is_top_k and view.kernel_takes(query):
            return search_one_vector(self._views, view, query, checked)
        return search(self._views, checked, query, text, self._reranker)

    @public_call
    @with_options_in_signature
    def neighbors(self, id: Id, k: int | None = 10, **options: Unpack[SearchOptions]) -> Hits:
        """`search` from a stored row, which is left out of the hits."""
        return answer(self._views, Query.of(k, **options).from_row(id))[0]

    @public_call
    def get(self, ids: Any, *, skip_missing: bool = False) -> list[Record]:
        """The rows with these ids, in this order. An unknown id is an error unless skipped."""
        names = as_ids(ids)
        with self._views.store.reading() as reading:
            rows = reading.rows_of(names, skip_missing=flag("skip_missing", skip_missing))
            return browsing.records_at(reading, self._views.of(reading.snapshot), rows)

    @public_call
    def count(self, where: Where = None) -> int:
        """How many rows there are, or how many pass the filter."""
        if where is None:
            return len(self)
        with browsing.selecting(self._views, where) as (_, _, rows):
            return len(rows)

    @public_call
    def ids(self, *, where: Where = None) -> list[Id]:
        """The id of every row, or of those that pass the filter, in stored order."""
        with browsing.selecting(self._views, where) as (_, view, rows):
            return view.snapshot.ids[rows].tolist()

    @public_call
    def records(
        self, *, where: Where = None, offset: int = 0, limit: int | None = None
    ) -> list[Record]:
        """One page of rows, in the order in which they were stored."""
        part = page_slice(offset, limit)
        with browsing.selecting(self._views, where) as (reading, view, rows):
            return browsing.records_at(reading, view, rows[part])

    @public_call
    def batches(self, *, where: Where = None) -> Iterator[Batch]:
        """All rows as of one moment, in pieces of bounded size, as `jlindex.write` takes them."""
        with browsing.selecting(self._views, where) as (reading, view, rows):
            for page in browsing.pages(view, rows):
                yield browsing.batch_at(reading, view, page)

    @public_call
    def sample(self, count: int, *, where: Where = None, seed: int = 0) -> Batch:
        """This many rows chosen at random, or all if there are fewer, in stored order."""
        count = whole_number("count", count, 0)
        rng = np.random.default_rng(whole_number("seed", seed, 0, MAX_SEED))
        with browsing.selecting(self._views, where) as (reading, view, rows):
            chosen = np.sort(rng.choice(rows, min(count, len(rows)), replace=False))
            return browsing.batch_at(reading, view, chosen)

    def info(self) -> Info:
        """What the index holds, what it chose, and the recall that it measured."""
        return measuring.info(self._views, self._writer.notes())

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
        """Recall and speed against exact search, on these queries or on a sample of stored rows.

        A stored row is searched for as if it had never been stored, and again as if its copies and
        near copies had not been either. The lower of the two recalls is given.
        """
        k = whole_number("k", k, 1)
        query = Query.of(k, where, confidence=confidence, target_recall=target_recall)
        timed = partial(self.search, k=k, where=where)
        return measuring.evaluate(self._views, queries, query, timed, progress)

    @public_call
    def distortion(
        self,
        *,
        pairs: int = 100_000,
        eps: float | None = None,
        seed: int = 0,
        progress: OnProgress = None,
    ) -> Distortion:
        """What the index's transform does to the squared distances of a sample of pairs."""
        return measuring.distortion(self._views, pairs, eps, seed, progress)

    @public_call
    def cluster(
        self, k: int, *, where: Where = None, seed: int = 0, progress: OnProgress = None
    ) -> Clustering:
        """k-means on the projections, with its true cost on the originals."""
        return measuring.cluster(self._views, k, where, seed, progress)

    @public_call
    def knn_graph(
        self, k: int = 10, *, where: Where = None, progress: OnProgress = None
    ) -> KnnGraph:
        """Every row's k nearest other rows, at the target recall. It costs a search for each row.

        With `where`, only rows that pass are in the graph. If k is too high, all others are given.

        >>> with create() as index:
        ...     ids = index.add([[0], [1], [5]], ids=["a", "b", "c"])
        ...     graph = index.knn_graph(k=1)
        >>> graph.ids, graph.neighbors.tolist(), graph.distances.tolist()
        (['a', 'b', 'c'], [[1], [0], [1]], [[1.0], [1.0], [4.0]])
        """
        self._writer.await_indexing(progress)
        return neighborhoods.knn_graph(self._views, k, where, progress)

    @public_call
    def duplicates(
        self, radius: float | None = None, *, where: Where = None, progress: OnProgress = None
    ) -> Duplicates:
        """Groups of exact and near copies: lists of ids in stored order, the largest group first.

        Rows within `radius` of each other are in one group, so a chain of them is too. 0 finds only
        exact copies. With None, a cautious radius is chosen, and the result's `radius` says which.
        """
        self._writer.await_indexing(progress)
        return neighborhoods.find_duplicates(self._views, radius, where, progress)

    @public_call
    def outliers(
        self, count: int = 100, *, where: Where = None, progress: OnProgress = None
    ) -> Hits:
        """The most isolated rows first. A hit's distance is the mean to its ten nearest rows."""
        self._writer.await_indexing(progress)
        return neighborhoods.find_outliers(self._views, count, where, progress)

    @public_call
    def mislabeled(
        self, key: str, count: int = 100, where: Where = None, *, progress: OnProgress = None
    ) -> DoubtfulHits:
        """Up to `count` rows whose 50 nearest vote for another label, the most doubtful first.

        `key` is the metadata key of the labels. The result is `Hits` whose `scores` are the doubt,
        from 0 to 1, and whose `suggestions` are the labels that won. Nothing is changed.
        `where` chooses the rows that are judged. Every row with a label still votes.

        >>> with create() as index:
        ...     pets = [{"pet": pet} for pet in ("cat", "cat", "dog", "cat", "cat")]
        ...     ids = index.add([[0], [1], [2], [3], [4]], metadata=pets)
        ...     hits = index.mislabeled("pet")
        >>> hits.ids, hits.suggestions
        ([2], ['cat'])
        """
        self._writer.await_indexing(progress)
        return neighborhoods.find_mislabeled(self._views, key, count, where, progress)

    @public_call
    def check(self, *, progress: OnProgress = None) -> None:
        """Read every stored byte, and raise `DamagedError` naming whatever is wrong."""
        self._views.store.check(progress)

    @public_call
    def backup(self, path: PathLike, *, progress: OnProgress = None) -> None:
        """Copy the index, as of one moment, to a new or empty folder. Others may go on writing."""
        self._views.store.copy(as_folder(path), progress)

    def close(self) -> None:
        """Let go of the files. Nothing needs saving, and closing twice is harmless.

        Work in the background is dropped, and taken up again by a later `open` or write.
        """
        try:
            self._writer.close()
        finally:
            if self._remove is not None:
                self._remove()

    def _add(
        self,
        given: Any,
        ids: Any,
        metadata: Any,
        *,
        replace: bool,
        progress: OnProgress,
    ) -> list[Id]:
        if has_batches(given):
            # Not at the top, or every program that opens an index would load the readers.
            from jlindex.sources import add_folders

            if (added := add_folders(self._writer, given, ids, metadata, progress)) is not None:
                return added
        return adding.add(self._writer, given, ids, metadata, replace=replace, progress=progress)

    def __len__(self) -> int:
        return self._views.store.current().count

    def __iter__(self) -> Iterator[Record]:
        """Every row as of one moment, read a page at a time."""
        with browsing.selecting(self._views, None) as (reading, view, rows):
            for page in browsing.pages(view, rows):
                yield from browsing.records_at(reading, view, page)

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle or a deep copy opens the same folder again: it holds no rows."""
        store = self._views.store
        if store.closed:
            raise StateError("the index is closed")
        if self._remove is not None:
            raise StateError(
                "a temporary index cannot be pickled or deep-copied, since its folder goes when "
                "it does: give jlindex.create a path, or save this index with backup(path)"
            )
        reopen = partial(open, readonly=store.readonly, timeout=store.timeout)
        reopen = partial(reopen, threads=self._views.threads, encoder=self._views.encoder_object())
        reopen = partial(reopen, reranker=self._reranker, background=self._writer.in_background)
        return reopen, (str(store.folder),)

    def __repr__(self) -> str:
        return f"<jlindex.Index at {str(self.path)!r}>"


def answer_query(query: Query, index: Index) -> list[Hits]:
    """The hits of a query that is checked and encoded already, as shards get it."""
    return answer(index._views, query)


def statistics_of(texts: Sequence[str], index: Index) -> tuple[str, list[Statistics]]:
    """A shard's language, and its share of what BM25 needs to know for each text."""
    return index.info().language, keyword_statistics(index._views, texts)


def _remove_temporary(views: Views, owner: int) -> None:
    if os.getpid() == owner:  # not in a forked child
        views.close()  # Windows removes no file that is open
        shutil.rmtree(views.store.folder, ignore_errors=True)
