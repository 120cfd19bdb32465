"""Giving every stored text the vector of another model, while others go on searching and writing.

The new vectors and their model are staged as files, and one commit swaps them in. Rows keep their
numbers, so SQLite's tables stay as they are; a deleted row gets a vector of zeros.
"""

import dataclasses
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext

import numpy as np

from jlindex import engine
from jlindex.batches import TEXT_KEY, Layout
from jlindex.checks.dtypes import as_dtype
from jlindex.checks.items import encoded_text
from jlindex.checks.records import as_metadata
from jlindex.core.changes import Change, first_schema, schema_files
from jlindex.core.input_schema import InputSchema
from jlindex.core.models import changed_files, job_for, save_plan
from jlindex.core.views import Views
from jlindex.encoders import TEXT, Encoder
from jlindex.encoders.encoder import dump_encoder
from jlindex.engine import Model
from jlindex.errors import InputError, StateError
from jlindex.progress import ProgressCallback, report
from jlindex.settings import Settings
from jlindex.store import ReadTransaction, Staging, State, Transaction
from jlindex.store.row_files import mapped_inverse_norms, mapped_vectors, row_contents

_PAGE_ROWS = 4096
# After this many tries to catch up with other writers, their last rows are encoded under the lock.
_CATCH_UPS = 5
_OLD_ROLES = ("columns", "ends", "intake", "faiss", "transform", "queries")
_LOST_QUERIES = "the tuning queries were vectors of the old model, so they are gone: tune again"


class Reencoding:
    """The holder of `staging` is the only one who can renumber rows or change settings."""

    def __init__(
        self, views: Views, staging: Staging, encoder: Encoder, progress: ProgressCallback | None
    ) -> None:
        self._views = views
        self._staging = staging
        self._encoder = encoder
        self._progress = progress
        self._warnings: list[str] = []
        self._schema: InputSchema | None = None
        self._width = 0  # of a staged row
        self._hashes = np.zeros(0, np.int64)  # of the text of each staged row
        self._changed: dict[int, np.ndarray] = {}  # new vectors for staged rows with a new text
        self._epoch = views.store.current().state.epoch  # as of which those two are right
        self._locked: Transaction | None = None

    def run(self) -> list[str]:
        """Do it all, and give the warnings."""
        store = self._views.store
        if TEXT not in self._encoder.takes:
            raise InputError(f"the encoder {self._encoder.name} takes no text")
        if store.current().state.width is None:
            with store.writing() as transaction:
                if transaction.state.width is None:
                    Change(self._views, transaction, self._progress).set_encoder(self._encoder)
                    return []
        self._require_texts()
        self._catch_up(store.current().state)
        model = self._build()
        for tries_left in reversed(range(_CATCH_UPS)):
            self._catch_up(store.current().state)
            with store.writing() as transaction:
                state = transaction.state
                if tries_left and (state.rows, state.epoch) != (len(self._hashes), self._epoch):
                    continue
                self._locked = transaction
                self._catch_up(state)
                self._swap(transaction, model)
            self._views.prepare(transaction.snapshot)
            break
        return self._warnings

    def _require_texts(self) -> None:
        """Before any vector is paid for."""
        state = self._views.store.current().state
        old = self._views.encoder(state)
        if old is not None and TEXT not in old.takes:
            raise StateError("reencode needs texts, and this index holds pictures: make a new one")
        for page, _ in self._pages(0, state.rows):
            report(self._progress, "reading", page.start, state.rows)

    def _catch_up(self, state: State) -> None:
        """Encode what has been written up to this commit."""
        staged = len(self._hashes)
        if state.epoch != self._epoch:
            for _, texts in self._pages(0, staged):
                new = {row: text for row, text in texts.items() if hash(text) != self._hashes[row]}
                self._changed.update(zip(new, self._vectors(new, staged, state), strict=True))
                self._hashes[list(new)] = list(map(hash, new.values()))
            self._epoch = state.epoch
        self._hashes = np.pad(self._hashes, (0, state.rows - staged))
        for page, texts in self._pages(staged, state.rows):
            self._hashes[list(texts)] = list(map(hash, texts.values()))
            vectors = self._vectors(texts, page.start, state)
            rows = np.zeros((len(page), self._width), state.dtype)
            rows[[row - page.start for row in texts]] = vectors
            for role, contents in row_contents(rows, self._staging.files):
                self._staging.append(role, contents)
        self._staging.sync()

    def _pages(self, start: int, stop: int) -> Iterator[tuple[range, dict[int, str]]]:
        """Some row numbers, and the texts of those that are live. No transaction stays open."""
        for first in range(start, stop, _PAGE_ROWS):
            page, texts = range(first, min(first + _PAGE_ROWS, stop)), {}
            with self._reading() as reading:
                snapshot = reading.snapshot
                rows = (first + np.flatnonzero(snapshot.live[first : page.stop])).tolist()
                for row, text in zip(rows, map(encoded_text, reading.metadata(rows)), strict=True):
                    if text is None:
                        [name] = snapshot.ids[[row]].tolist()
                        raise StateError(
                            f"the row {name!r} has no text under {TEXT_KEY!r} to encode: delete "
                            "the rows that are pictures or bare vectors, or make a new index"
                        )
                    texts[row] = text
            yield page, texts

    def _reading(self) -> AbstractContextManager[ReadTransaction]:
        return self._views.store.reading() if self._locked is None else nullcontext(self._locked)

    def _vectors(self, texts: dict[int, str], done: int, state: State) -> np.ndarray:
        """In the form that is stored. The first ones fix that form."""

        def on_progress(more: int) -> None:
            report(self._progress, "encoding", min(done + more, state.rows), state.rows)

        vectors = self._encoder.encode(list(texts.values()), on_progress=on_progress)
        if self._schema is None:
            sample = vectors if texts else np.ones((1, self._encoder.width), np.float32)
            layout, settings = Layout(self._encoder.width), Settings(**state.settings)
            self._schema, self._warnings = first_schema(layout, sample, state.rows, settings)
            self._width = self._schema.rows(sample[:1], "vectors").shape[1]
            for role, contents in schema_files(self._schema):
                self._staging.append(role, contents)
        if not texts:
            return np.zeros((0, self._width), state.dtype)
        rows = self._schema.rows(vectors, "encoded vectors")
        return as_dtype(rows, state.dtype, lambda _: "an encoded vector")

    def _build(self) -> Model:
        """A model of the rows that are staged so far. Later ones wait, as after any write."""
        if self._schema is None:  # every row has been deleted and compacted away
            vectors = self._vectors({}, 0, self._views.store.current().state)
            for role, contents in row_contents(vectors, self._staging.files):
                self._staging.append(role, contents)
        snapshot, count = self._views.store.current(), len(self._hashes)
        files = dict(self._staging.files)
        state = dataclasses.replace(
            snapshot.state, rows=count, width=self._width, sparse=False, files=files
        )
        maps = {role: self._staging.map(role) for role in files}
        rows = mapped_vectors(maps, state), mapped_inverse_norms(maps, state)
        space = engine.make_space(*rows, state.settings["metric"])
        job = job_for(dataclasses.replace(snapshot, state=state), space, self._progress)
        with engine.limited(self._views.threads), engine.spilling(self._views.store.map_scratch):
            model = engine.build(dataclasses.replace(job, live=snapshot.live[:count]), None)
        self._warnings += model.warnings
        report(self._progress, "saving", 0, None)
        for role, file in changed_files(model, None):
            self._staging.append(role, file)
        return model

    def _swap(self, transaction: Transaction, model: Model) -> None:
        old = transaction.state
        if "queries" in old.files:
            self._warnings.append(_LOST_QUERIES)
        transaction.detach(*_OLD_ROLES)
        transaction.adopt(self._staging, *self._staging.files)
        transaction.set(width=self._width, sparse=False, generation=old.generation + 1)
        transaction.set_encoder(dump_encoder(self._encoder))
        save_plan(transaction, model)
        snapshot = transaction.refresh()
        if rows := [row for row in self._changed if snapshot.live[row]]:
            vectors = np.array([self._changed[row] for row in rows])
            entries = as_metadata(transaction.metadata(rows), len(rows))
            transaction.add(vectors, snapshot.ids[rows].tolist(), entries, replace=True)
        if old.encoder is None:  # as in `create`, an encoder's texts are among the keywords
            Change(self._views, transaction, self._progress).set_keywords(old.keywords or None)
        self._views.use_encoder(self._encoder, transaction.state)
        self._views.remember(transaction.refresh(), model)
