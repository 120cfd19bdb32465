"""jlindex, through its public interface, on an index on disk."""

from typing import ClassVar

import jlindex
from benchmarks.peers.contender import Calls, Contender, Setting
from benchmarks.peers.task import HEADLINE, WANTED_GROUP


class Default(Contender):
    """One index at the defaults. It gets no sweep, and is not tuned on the queries."""

    key, title, package = "jlindex", "jlindex", "jlindex"
    module = "jlindex.index"
    is_usual = takes_filter = True
    transform: ClassVar[str] = "auto"

    def build(self) -> None:
        groups = self.task.groups
        self.index = jlindex.create(self.folder, metric=self.task.metric, transform=self.transform)
        metadata = None if groups is None else [{"group": group} for group in groups.tolist()]
        self.index.add(self.task.rows, metadata=metadata)
        self.index.build()

    def put_away(self) -> None:
        self.close()

    def open(self) -> None:
        self.index = jlindex.open(self.folder)

    def close(self) -> None:
        self.index.close()

    def setting_for(self, recall: float) -> Setting:
        return {"target_recall": recall}

    def calls(self, setting: Setting) -> Calls:
        options = {} if setting["target_recall"] == HEADLINE else setting  # that is the default
        if self.task.groups is not None:
            options = options | {"where": {"group": WANTED_GROUP}}
        search, k = self.index.search, self.k
        return Calls(
            lambda query: search(query, k, **options),
            lambda queries: search(queries, k, **options),
            lambda hits: hits.ids,
            lambda answers: [hits.ids for hits in answers],
        )

    def memory_bytes(self) -> int:
        return self.index.info().index_bytes

    def choices(self) -> Setting:
        info = self.index.info()
        return {name: getattr(info, name) for name in ("backend", "dim", "breadth", "candidates")}


class Fitted(Default):
    key, title = "fitted", "jlindex `fitted`"
    is_usual, transform = False, "fitted"
