"""One pass over some folders: plan, prepare with no lock, and then store in one commit."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any

from jlindex.batches import Layout
from jlindex.checks.records import Metadata
from jlindex.core.scheduler import WriteScheduler
from jlindex.progress import ProgressCallback
from jlindex.sources.memory import Memory, path_in
from jlindex.sources.planning import Job, Plan, Planner
from jlindex.sources.preparing import Prepared, Preparer
from jlindex.sources.scanning import Scan
from jlindex.sources.storing import Storer
from jlindex.store import State
from jlindex.store import sources as tables
from jlindex.store.sources import SourceRecord
from jlindex.store.spool import Spool


@dataclass(kw_only=True)
class Run:
    writer: WriteScheduler
    scans: Callable[[Memory, Layout | None], list[Scan]]
    first_layout: Callable[[Plan], Layout]  # for an index that has none
    progress: ProgressCallback | None
    restores: bool = False  # whether rows that were deleted come back
    metadata: Metadata = field(default_factory=dict)  # for every row, and not remembered
    on_faults: Callable[[list[Job]], None] = lambda _: None
    before_storing: Callable[[Plan], None] = lambda _: None
    encoded: int = 0

    def complete(self) -> Plan:
        """Begin again for as long as other writers change what the plan rests on."""
        self.writer.store.require_writable()
        while (plan := self._attempt()) is None:
            pass
        return plan

    def _attempt(self) -> Plan | None:
        views = self.writer.views
        with views.store.reading() as reading:
            state, schema = reading.snapshot.state, views.schema(reading.snapshot)
            memory = Memory(reading)
            scans = self.scans(memory, schema.layout)
            planner = Planner(memory, schema.layout, restores=self.restores, metadata=self.metadata)
            plan = planner.plan(scans, self.progress)
        if _changes_nothing(plan, memory):
            return plan
        layout = schema.layout or (self.first_layout(plan) if plan.jobs else Layout(0))
        spool = Spool[Prepared](views.store.folder)
        with self.writer.encoding(layout.encoder) as encoder, closing(spool):
            preparer = Preparer(views, schema, replace(layout, encoder=encoder), self.progress)
            for batch in preparer.batches(plan, self.on_faults):
                spool.append(batch)
            self.encoded += preparer.encoded
            self.before_storing(plan)
            with self.writer.changing(self.progress) as change, views.store.reading() as before:
                now = tables.read_sources(before.connection)
                if _input_of(before.snapshot.state) != _input_of(state) or _clash(
                    plan, memory, now
                ):
                    return None
                if schema.layout is None and layout.encoder is not None:
                    change.set_encoder(layout.encoder)
                storer = Storer(change, before, plan, self.metadata, self.on_faults)
                storer.store(memory, spool.drain(), layout)
        return plan


def _changes_nothing(plan: Plan, memory: Memory) -> bool:
    return not (plan.jobs or plan.restamped or memory.surveyed) and all(
        scan.source == memory.recorded.get(scan.source.folder) and not (scan.prune and scan.gone)
        for scan in plan.scans
    )


def _input_of(state: State) -> tuple[Any, ...]:
    """What decides the form of a new row's vector."""
    layout = None if state.encoder else state.files.get("layout")
    return state.encoder, layout, state.files.get("intake")


def _clash(plan: Plan, memory: Memory, now: dict[str, SourceRecord]) -> bool:
    """Whether another writer has changed one of the plan's sources, or one that bears on it."""
    then = memory.recorded
    changed = [
        now.get(folder) or then[folder]
        for folder in now.keys() | then.keys()
        if now.get(folder) != then.get(folder)
    ]
    return any(
        other.name == scan.source.name
        or other.folder == scan.moved_from
        or other.folder in memory.surveyed
        or path_in(other.folder, scan.source.folder) is not None
        or path_in(scan.source.folder, other.folder) is not None
        for other in changed
        for scan in plan.scans
    )
