"""jlindex, through its public interface, on an index on disk."""

from typing import ClassVar

import jlindex
from benchmarks.peers.contender import Calls, Contender, Setting
from benchmarks.peers.task import WANTED_GROUP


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
        search, k, target = self.index.search, self.k, setting["target_recall"]
        where = None if self.task.groups is None else {"group": WANTED_GROUP}
        return Calls(
            lambda query: search(query, k, where=where, target_recall=target),
            lambda queries: search(queries, k, where=where, target_recall=target),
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
