"""Upkeep: bringing a commit's model up to date with its rows. scheduler.py says when."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jlindex import engine
from jlindex.core.models import (
    changed_files,
    engine_settings,
    is_unread,
    job_for,
    save_plan,
    surviving_projection,
)
from jlindex.core.room import require_room_to_build
from jlindex.core.views import Views
from jlindex.engine import Job, Model, Upkeep
from jlindex.errors import DamagedError, JLIndexWarning, warn_caller
from jlindex.progress import ProgressCallback, report
from jlindex.settings import Settings
from jlindex.store import Snapshot, Transaction

SaveFile = Callable[[str, Any], object]
"""Takes the role and contents of a file: into a transaction, or into the staging of a rebuild."""


class ModelUpdate:
    """From one commit's model to the next: `run` or `run_if_due`, and then `commit`."""

    def __init__(self, views: Views, base: Snapshot, progress: ProgressCallback | None) -> None:
        self._views = views
        self._progress = progress
        self._unverified = base if is_unread(base) else None
        try:
            self._saved = views.stored_model(base)
        except DamagedError:
            self._saved = None
        self._old = views.stand_in(base) or self._saved
        self.built_rows = self._old.plan.built_rows if self._old else 0
        self.result: Model | None = None
        self.warnings: tuple[str, ...] = ()
        """Of a new build, if there was one."""

    def verify(self) -> None:
        """Read a FAISS file that loading has not read. If it is damaged, a rebuild is due."""
        snapshot, self._unverified = self._unverified, None
        if snapshot is None or self._saved is None:
            return
        try:
            snapshot.verified("faiss")
        except DamagedError as error:
            warn_caller(JLIndexWarning(f"{error}; building it again"))
            self._old = self._saved = None

    def needed(self, snapshot: Snapshot, *, now: bool = False, may_rebuild: bool = True) -> Upkeep:
        """For these rows, which may be of a later commit. With `now`, none may be left waiting."""
        model = self._old
        if model is None:
            return Upkeep.REBUILD
        waiting = np.count_nonzero(snapshot.live[model.plan.covered_rows :]) if model.backend else 0
        counts = (snapshot.state.rows, snapshot.count, int(waiting))
        settings = engine_settings(Settings(**snapshot.state.settings))
        return engine.upkeep_needed(model.plan, settings, *counts, now=now, may_rebuild=may_rebuild)

    def has_work(self, snapshot: Snapshot, needed: Upkeep) -> bool:
        """Whether there is a model to make or to save."""
        is_current = needed is Upkeep.NONE and self._old is self._saved
        return snapshot.state.width is not None and not is_current

    def run_if_due(
        self, snapshot: Snapshot, save: SaveFile, *, now: bool = False, may_rebuild: bool = True
    ) -> None:
        needed = self.needed(snapshot, now=now, may_rebuild=may_rebuild)
        if self.has_work(snapshot, needed):
            job = job_for(snapshot, self._views.space(snapshot), self._progress)
            self.run(snapshot, save, job, needed)

    def run(
        self, snapshot: Snapshot, save: SaveFile, job: Job, needed: Upkeep, *, retune: bool = False
    ) -> None:
        """Make the model, and save its files."""
        if needed is not Upkeep.REBUILD:
            self.verify()  # or damage would pass into the new file, under a new checksum
        with engine.spilling(self._views.store.map_scratch):
            model = self._next_model(snapshot, job, needed, retune=retune)
        report(self._progress, "saving", 0, None)
        for role, contents in changed_files(model, self._saved):
            save(role, contents)
        self.result = model

    def _next_model(self, snapshot: Snapshot, job: Job, needed: Upkeep, *, retune: bool) -> Model:
        """A new build takes over where the old one proves unfit."""
        model = None if needed is Upkeep.REBUILD else self._old
        folder, size = self._views.store.folder, (int(np.count_nonzero(job.live)), job.space.width)
        if model is not None and needed is Upkeep.EXTEND:
            chosen = Settings(backend=model.plan.backend, dim=model.projection.transform.dim)
            require_room_to_build(folder, chosen, *size)
            model = engine.extend(model, job)
        if model is not None and (retune or needed is Upkeep.RETUNE):
            model = engine.retune_unless_unfit(model, job)
        if model is None:
            if not job.space.sparse:  # sparse rows are mostly scanned
                require_room_to_build(folder, job.settings, *size)
            previous = self._old.projection if self._old else surviving_projection(snapshot)
            model = engine.build(job, previous, recent_from=self.built_rows)
            self.warnings = model.warnings
        return model

    def commit(self, transaction: Transaction) -> None:
        """Make the result, if there is one, the model of this transaction, which has its files."""
        if self.result is not None:
            save_plan(transaction, self.result)
            self._views.remember(transaction.refresh(), self.result)


def is_due(views: Views, snapshot: Snapshot) -> bool:
    """Whether this commit has left upkeep undone."""
    update = ModelUpdate(views, snapshot, None)
    return update.has_work(snapshot, update.needed(snapshot))
