"""What a commit's model lacks, and the model that makes up for it."""

import numpy as np

from jlindex import engine
from jlindex.core.models import engine_settings, surviving_projection
from jlindex.core.views import Views
from jlindex.engine import Job, Model, Upkeep
from jlindex.errors import DamagedError
from jlindex.settings import Settings
from jlindex.store import Snapshot


class Keeper:
    """One commit's model, as the start of any upkeep."""

    def __init__(self, views: Views, snapshot: Snapshot) -> None:
        try:
            self.saved = views.stored_model(snapshot)
        except DamagedError:
            self.saved = None
        self.model = views.stand_in(snapshot) or self.saved
        self.built_rows = self.model.plan.built_rows if self.model else 0
        self.warnings: tuple[str, ...] = ()
        """Of the build that `updated` made, if it made one."""

    def needed(self, snapshot: Snapshot, *, now: bool = False, may_rebuild: bool = True) -> Upkeep:
        """For these rows, which may be of a later commit. With `now`, none may be left waiting."""
        model = self.model
        if model is None:
            return Upkeep.REBUILD
        waiting = np.count_nonzero(snapshot.live[model.plan.covered_rows :]) if model.backend else 0
        counts = (snapshot.state.rows, snapshot.count, int(waiting))
        settings = engine_settings(Settings(**snapshot.state.settings))
        return engine.upkeep_needed(model.plan, settings, *counts, now=now, may_rebuild=may_rebuild)

    def is_idle(self, snapshot: Snapshot, needed: Upkeep) -> bool:
        """Whether there is nothing to make and nothing to save."""
        return snapshot.state.width is None or (needed is Upkeep.NONE and self.model is self.saved)

    def updated(
        self, snapshot: Snapshot, job: Job, needed: Upkeep, *, retune: bool = False
    ) -> Model:
        """The model after this upkeep. A new build takes over wherever the old one proves unfit."""
        model = None if needed is Upkeep.REBUILD else self.model
        if model is not None and needed is Upkeep.EXTEND:
            model = engine.extend(model, job)
        if model is not None and retune:
            model = engine.retune_unless_unfit(model, job)
        if model is None:
            previous = self.model.projection if self.model else surviving_projection(snapshot)
            model = engine.build(job, previous, recent_from=self.built_rows)
            self.warnings = model.warnings
        return model


def is_due(views: Views, snapshot: Snapshot) -> bool:
    """Whether this commit has left upkeep undone."""
    keeper = Keeper(views, snapshot)
    return not keeper.is_idle(snapshot, keeper.needed(snapshot))
