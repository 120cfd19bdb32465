"""Rows whose labels are in doubt, each beside its neighbours."""

from dataclasses import dataclass
from typing import Any

from jlindex.fronts.internals import Id, report

from .. import rows, wording
from ..indexes import OpenIndex
from ..tables import TableRow
from .strips import Member, Strip

MAX_DOUBTS = 200
_NEIGHBORS = 8


@dataclass(frozen=True)
class Doubt:
    id: Id
    label: Any
    """As it was when the doubt was found."""
    suggestion: Any
    support: float
    """The share of the vote for `label`."""
    neighbors: list[Id]


@dataclass(frozen=True, eq=False)
class Review:
    """The doubts about rows that are still stored, and a strip for each."""

    field: str
    doubts: list[Doubt]
    strips: list[Strip]

    @property
    def settled(self) -> int:
        return sum(strip.state == "done" for strip in self.strips)


def find(opened: OpenIndex, field: str, where: dict[str, Any] | None, progress: Any) -> list[Doubt]:
    hits = opened.index.mislabeled(field, MAX_DOUBTS, where=where, progress=progress)
    doubts: list[Doubt] = []
    for hit, suggestion in zip(hits, hits.suggestions, strict=True):
        report(progress, "fetching neighbours", len(doubts), len(hits))
        nearest = opened.index.neighbors(hit.id, _NEIGHBORS, where={field: {"$exists": True}}).ids
        label = (hit.metadata or {})[field]
        doubts.append(Doubt(hit.id, label, suggestion, 1 - (hit.score or 0), nearest))
    return doubts


def review(opened: OpenIndex, field: str, doubts: list[Doubt], progress: Any) -> Review:
    """With the rows as they now are. The list stays in place while its labels are mended."""
    ids = dict.fromkeys(id for doubt in doubts for id in (doubt.id, *doubt.neighbors))
    found = rows.read(opened, list(ids), progress)
    stored = [doubt for doubt in doubts if doubt.id in found]
    return Review(field, stored, [_strip(doubt, field, found) for doubt in stored])


def _strip(doubt: Doubt, field: str, found: dict[Id, TableRow]) -> Strip:
    row = found[doubt.id]
    old, new = (wording.cell(each, 40) for each in (doubt.label, doubt.suggestion))
    now = row.metadata.get(field)
    is_settled = wording.full_text(now) != wording.full_text(doubt.label)
    members = [Member(doubt.id, row, badge="" if is_settled else "?")]
    members += [Member(id, found[id]) for id in doubt.neighbors if id in found]
    if is_settled:
        outcome = "Cleared" if now is None else f"Now {wording.cell(now, 40)}"
        return Strip(row.name, f"It was labelled {old}.", f"✓ {outcome}", "done", members, field)
    share = "none" if doubt.support < 0.005 else f"{doubt.support:.0%}"
    detail = f"Labelled {old}, which gets {share} of its neighbours’ vote."
    return Strip(row.name, detail, f"Change to {new}", "open", members, field)
