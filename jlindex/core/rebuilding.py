"""Upkeep that holds the write lock only to swap in its result.

It works on one commit, while others go on writing. Its model then indexes the first rows of a later
commit, which is as usual: rows that came meanwhile wait, and those that went are masked.
"""

import dataclasses
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from jlindex import engine
from jlindex.checks.vectors import Rows
from jlindex.core.models import dump_queries, job_for, load_plan
from jlindex.core.room import require_room_to_rewrite
from jlindex.core.upkeep import ModelUpdate
from jlindex.core.views import Views
from jlindex.encoders import Encoder
from jlindex.engine import Job, Upkeep
from jlindex.errors import DamagedError, StateError
from jlindex.progress import ProgressCallback
from jlindex.settings import Settings, changed, dump_settings
from jlindex.store import Compaction, Staging, State, Transaction, keywords_need_renewal


class Rebuild:
    """Call `build`, `tune` or `compact`, or run its `update`, and then `swap`."""

    def __init__(self, views: Views, staging: Staging, progress: ProgressCallback | None) -> None:
        self.views = views
        self.staging = staging
        self.progress = progress
        self.snapshot = views.store.current()
        self.update = ModelUpdate(views, self.snapshot, progress)
        self._settings = self.snapshot.state.settings
        self._steps: list[Callable[[Transaction], None]] = []

    def also(self, step: Callable[[Transaction], None]) -> None:
        """Take this step too, in the commit that swaps."""
        self._steps.append(step)

    def build(self, changes: dict[str, Any]) -> None:
        old = Settings(**self._settings)
        new = changed(old, changes)
        if keywords_need_renewal(self.snapshot):
            self.also(lambda transaction: transaction.keywords.mend(self.progress))
        if new == old:
            self.update.verify()
            self.update.run_if_due(self.snapshot, self.staging.append, now=True)
            return
        self._settings = dump_settings(new)
        self.also(lambda transaction: transaction.set_settings(self._settings))
        if self.snapshot.state.width is None:
            return
        rest = dataclasses.replace(new, backend=old.backend, target_recall=old.target_recall)
        if new.keep_originals != old.keep_originals:
            raise StateError("keep_originals cannot change once rows are stored")
        if not old.keep_originals and rest != old:
            raise StateError("without the originals, only backend and target_recall can change")
        if new.dtype == old.dtype:
            self._run(self._job(), Upkeep.REBUILD)
        else:
            self._rewrite(new.dtype)

    def tune(self, queries: Rows | None, encoder: Encoder | None) -> None:
        """Keep these queries, which are `encoder`'s, in place of any earlier ones; or keep none."""
        if queries is not None and encoder != self.views.encoder(self.snapshot.state):
            raise StateError("the index was given another encoder meanwhile: tune again")
        if self.snapshot.state.width is None:
            return
        if queries is None:
            self.also(lambda transaction: transaction.detach("queries"))
        else:
            self.staging.append("queries", dump_queries(queries))
        files = dict(self.snapshot.state.files)
        files.pop("queries", None)  # which may be damaged, and are not needed
        job = dataclasses.replace(self._job(files=files), queries=queries)
        self._run(job, self.update.needed(self.snapshot, now=True), retune=True)

    def compact(self) -> None:
        if self.snapshot.state.deleted:
            self._rewrite(self.snapshot.state.dtype)
        else:
            self.update.run_if_due(self.snapshot, self.staging.append)

    def _rewrite(self, dtype: str) -> None:
        """Copy the live rows to new files, and build on those."""
        snapshot = self.snapshot
        folder = self.views.store.folder
        require_room_to_rewrite(folder, snapshot.state, Settings(**self._settings))
        compaction = Compaction(snapshot, dtype, self.staging, self.progress)
        self.also(compaction.swap_in)
        vectors, inverse_norms = compaction.rows()
        space = engine.make_space(vectors, inverse_norms, self._settings["metric"])
        job = dataclasses.replace(self._job(), space=space, live=np.ones(space.size, bool))
        built = snapshot.live[: self.update.built_rows]
        self.update.built_rows = int(np.count_nonzero(built))  # in the new numbers
        self._run(job, Upkeep.REBUILD)

    def swap(self, timeout: float | None = None) -> bool:
        """Commit the result. False if another writer has made it void."""
        if self.update.result is None and not self._steps:
            return True
        self.staging.sync()
        with self.views.store.writing(timeout) as transaction:
            if not self._holds_for(transaction.state):
                return False
            for step in self._steps:
                step(transaction)
            transaction.adopt(self.staging, *self.staging.files)
            self.update.commit(transaction)
        self.views.prepare(transaction.snapshot)
        return True

    def _job(self, **changes: Any) -> Job:
        state = dataclasses.replace(self.snapshot.state, settings=self._settings, **changes)
        snapshot = dataclasses.replace(self.snapshot, state=state)
        return job_for(snapshot, self.views.space(snapshot), self.progress)

    def _run(self, job: Job, needed: Upkeep, *, retune: bool = False) -> None:
        self.update.run(self.snapshot, self.staging.append, job, needed, retune=retune)

    def _holds_for(self, now: State) -> bool:
        def basis(state: State) -> tuple[Any, ...]:
            return state.generation, state.settings, state.width, state.files.get("queries")

        then, model = self.snapshot.state, self.update.result
        if basis(then) != basis(now):
            return False
        if model is None or then.plan == now.plan:
            return True
        # A write has changed the model meanwhile. Ours must not undo a later build, or lack a file.
        with suppress(DamagedError):
            if now.plan is not None and load_plan(now.plan).built_rows > then.rows:
                return False
        roles = ["transform"] if model.backend is None else ["transform", "faiss"]
        kept = [role for role in roles if role not in self.staging.files]
        return all(then.files.get(role) == now.files.get(role) for role in kept)
