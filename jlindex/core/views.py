"""A commit made ready to search."""

import dataclasses
from collections.abc import Callable, Hashable
from contextlib import nullcontext, suppress
from typing import Any, NamedTuple, TypeVar

import numpy as np

from jlindex import engine
from jlindex.batches import Layout
from jlindex.core.input_schema import InputSchema
from jlindex.core.keyword_searcher import KeywordSearcher
from jlindex.core.models import (
    as_saved,
    engine_settings,
    job_for,
    load_layout,
    load_model,
    load_plan,
    surviving_projection,
)
from jlindex.encoders import Encoder
from jlindex.encoders.encoder import (
    given_object,
    image_shape_of,
    lend_model,
    load_encoder,
)
from jlindex.engine import Model, Projection, Searcher, Selection, Space
from jlindex.errors import DamagedError, InputError, JLIndexError, JLIndexWarning, warn_caller
from jlindex.settings import Settings
from jlindex.store import Filter, Mutex, ReadTransaction, Snapshot, State, Store

_FILTERS_KEPT = 32
_FLOAT32 = np.dtype(np.float32)
_CONTIGUOUS_AND_ALIGNED = 0x101  # the flags of numpy's C interface

T = TypeVar("T")


class View:
    """One commit: its rows, the model that indexes them, and the filters asked of it lately."""

    def __init__(
        self,
        snapshot: Snapshot,
        schema: InputSchema,
        space: Space,
        model: Model | None,
        earlier: "View | None",
    ) -> None:
        self.snapshot = snapshot
        self.schema = schema
        self.space = space
        self.model = model
        self.settings = Settings(**snapshot.state.settings)
        lent = earlier.searcher if earlier else None
        self.searcher: Searcher = Searcher(space, model, engine_settings(self.settings), lent)
        self.live = Selection(snapshot.live, snapshot.count, model, filtered=False)
        self.filters: dict[Filter, Selection] = {}
        self.keywords: KeywordSearcher | None = None  # from the first search that needs it
        self.integer_ids = snapshot.ids if snapshot.ids.dtype == np.int64 else None
        as_stored = schema.layout is not None and schema.ingest_projection is None
        self._kernel_shape = (space.width,) if as_stored and self.searcher.in_kernel else None

    def kernel_takes(self, query: object) -> bool:
        """Whether the query is one vector that the kernel can read as it is."""
        return (
            type(query) is np.ndarray
            and query.shape == self._kernel_shape
            and query.dtype == _FLOAT32
            and query.flags.num & _CONTIGUOUS_AND_ALIGNED == _CONTIGUOUS_AND_ALIGNED
        )

    def select(self, reading: ReadTransaction, where: Filter | None) -> Selection:
        """The rows that pass. The reading must be of this view's commit."""
        if where is None:
            return self.live
        if (selection := self.selection_in_memory(where)) is not None:
            return selection
        selection = self._selection(reading.matching(where))
        if not reading.warn_of_unknown_keys(where):  # or the next call would not warn
            self._remember(where, selection)
        return selection

    def selection_in_memory(self, where: Filter) -> Selection | None:
        """The rows that pass, or None if only `select` can tell, by asking SQLite."""
        selection = self.filters.get(where)
        if selection is None and (mask := self.snapshot.columns.matching(where)) is not None:
            selection = self._selection(mask)
            self._remember(where, selection)
        return selection

    def _selection(self, mask: np.ndarray) -> Selection:
        return Selection(mask, int(np.count_nonzero(mask)), self.model, filtered=True)

    def _remember(self, where: Filter, selection: Selection) -> None:
        filters = self.filters.copy()  # other threads may be reading the old one
        filters[where] = selection
        if len(filters) > _FILTERS_KEPT:
            del filters[next(iter(filters))]
        self.filters = filters


class Views:
    """Makes the view of each commit, loading only the files that it does not have."""

    def __init__(self, store: Store, threads: int | None) -> None:
        self.store = store
        self.threads = threads
        self._latest: View | None = None
        self._loaded: dict[Hashable, Any] = {}
        self._stand_in: _StandIn | None = None
        self._encoders: dict[Encoder, Encoder] = {}
        self._saving: State | None = None  # the commit whose model was last remembered
        self._mutex = Mutex()

    def current(self) -> View:
        snapshot, view = self.store.current(), self._latest
        return view if view is not None and view.snapshot is snapshot else self.of(snapshot)

    def of(self, snapshot: Snapshot) -> View:
        latest = self._latest
        if latest is not None and latest.snapshot is snapshot:
            return latest
        with self._mutex.lock:
            latest = self._latest
            if latest is not None and latest.snapshot is snapshot:
                return latest
            earlier = (
                latest if latest and _leads_to(latest.snapshot.state, snapshot.state) else None
            )
            space = self.space(snapshot, earlier.space if earlier else None)
            model = self._model_or_stand_in(snapshot, space)
            with engine.limited(self.threads) if self.threads else nullcontext():
                view = View(snapshot, self.schema(snapshot), space, model, earlier)
            if self.store.closed:
                self._forget()
            elif latest is None or latest.snapshot.state.version <= snapshot.state.version:
                self._latest = view
                wanted = {_key(snapshot.state, role) for role in ("layout", "intake", "model")}
                if self._saving and self._saving.version > snapshot.state.version:
                    wanted.add(_key(self._saving, "model"))
                self._loaded = {key: kept for key, kept in self._loaded.items() if key in wanted}
                if self._stand_in and model is not self._stand_in.model:
                    self._stand_in = None
            return view

    def prepare(self, committed: Snapshot) -> None:
        """Make the view of a write, which would otherwise fall to the next search.

        The write is durable by now, so a failure here is left for that search to report.
        """
        with suppress(JLIndexError):
            self.of(committed)

    def space(self, snapshot: Snapshot, earlier: Space | None = None) -> Space:
        metric = snapshot.state.settings["metric"]
        return engine.make_space(snapshot.vectors, snapshot.inverse_norms, metric, earlier)

    def schema(self, snapshot: Snapshot) -> InputSchema:
        layout = self._attached(snapshot, "layout", load_layout)
        if (encoder := self.encoder(snapshot.state)) is not None:
            layout = layout or Layout(encoder.width, image_shape_of(encoder))
            layout = dataclasses.replace(layout, encoder=encoder)
        ingest_projection = self._attached(snapshot, "intake", Projection.load)
        return InputSchema(
            layout, snapshot.state.sparse, ingest_projection, snapshot.state.settings["metric"]
        )

    def encoder(self, state: State) -> Encoder | None:
        """One object for as long as the stored encoder is the same, so its model loads once."""
        if state.encoder is None:
            return None
        encoder = load_encoder(state.encoder)
        return self._encoders.setdefault(encoder, encoder)

    def use_encoder(self, given: Encoder, state: State) -> None:
        """Take the model that the user has passed. One that is not the index's own is refused."""
        stored = self.encoder(state)
        if stored is None:
            raise InputError(f"{self.store.folder} was made without an encoder, so it takes none")
        lend_model(given, stored)

    def encoder_object(self) -> Any:
        """The object that the user passed as the encoder, which a new `open` needs too."""
        encoder = self.encoder(self.store.current().state)
        return None if encoder is None else given_object(encoder)

    def stored_model(self, snapshot: Snapshot) -> Model | None:
        """The commit's own model. Raises DamagedError if its plan or files cannot be used."""
        if snapshot.state.plan is None:
            return None
        plan = load_plan(snapshot.state.plan)

        def load() -> Model:
            with engine.limited(self.threads):
                return load_model(snapshot, plan)

        return dataclasses.replace(self._once(_key(snapshot.state, "model"), load), plan=plan)

    def stand_in(self, snapshot: Snapshot) -> Model | None:
        """The model that was made in memory because the commit's own could not be used as it is."""
        built = self._stand_in
        state = snapshot.state
        if built is None or _key(built.state, "model") != _key(state, "model"):
            return None
        same_plan = built.state.plan == state.plan
        return built.model if same_plan and _leads_to(built.state, state) else None

    def remember(self, snapshot: Snapshot, model: Model) -> None:
        """Spare the next search from loading a model that was just saved."""
        latest = self._latest
        in_use = _key(latest.snapshot.state, "model") if latest else None
        if _key(snapshot.state, "model") not in self._loaded:
            model = as_saved(snapshot, model)
        with self._mutex.lock:
            # Writes with no search between them would otherwise keep every model that they made.
            self._loaded = {
                key: kept
                for key, kept in self._loaded.items()
                if key == in_use or not isinstance(kept, Model)
            }
            self._loaded[_key(snapshot.state, "model")] = model
            self._saving = snapshot.state

    def close(self) -> None:
        self.store.close()
        with self._mutex.lock:
            self._forget()

    def _forget(self) -> None:
        self._latest = None
        self._loaded = {}
        self._stand_in = None

    def _once(self, key: Hashable, load: Callable[[], T]) -> T:
        with self._mutex.lock:
            if key not in self._loaded:
                self._loaded[key] = load()
            return self._loaded[key]

    def _attached(self, snapshot: Snapshot, role: str, load: Callable[[Any], T]) -> T | None:
        if role not in snapshot.state.files:
            return None
        return self._once(_key(snapshot.state, role), lambda: load(snapshot.verified(role)))

    def _model_or_stand_in(self, snapshot: Snapshot, space: Space) -> Model | None:
        if (model := self.stand_in(snapshot)) is not None:
            return model
        try:
            model = self.stored_model(snapshot)
        except DamagedError as error:
            warn_caller(JLIndexWarning(f"{error}; building it again"))
        if snapshot.state.plan is None or (model and model.plan.suits(space.kernel)):
            return model
        job, previous = job_for(snapshot, space), surviving_projection(snapshot)
        with engine.limited(self.threads):
            try:
                model = engine.build(job, previous) if model is None else engine.retune(model, job)
            except (AttributeError, TypeError, RuntimeError) as error:
                # FAISS has changed what we lean on. The rows must stay readable whatever it does.
                reason = f"this version of FAISS could not index the rows ({error})"
                warn_caller(JLIndexWarning(f"searches will scan: {reason}"))
                return engine.scanning_model(job, previous, reason)
        self._stand_in = _StandIn(snapshot.state, model)
        return model


class _StandIn(NamedTuple):
    state: State  # the commit that it was built for
    model: Model


def _leads_to(earlier: State, later: State) -> bool:
    """Whether what was worked out for the one commit's rows holds for the other's first rows."""
    alike = (earlier.generation, earlier.settings) == (later.generation, later.settings)
    return alike and earlier.version <= later.version


def _key(state: State, what: str) -> Hashable:
    files = state.files
    return (files.get("transform"), files.get("faiss")) if what == "model" else files.get(what)
