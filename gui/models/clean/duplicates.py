"""Groups of copies, and which row of each is to be kept."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jlindex
from jlindex.fronts import amounts
from jlindex.fronts.internals import Id

from .. import rows, selections, wording
from ..indexes import OpenIndex
from ..tables import TableRow
from .strips import Member, Strip

MAX_GROUPS = 500
MAX_MEMBERS = 12


@dataclass(frozen=True)
class Keepers:
    """How the keeper of a group is chosen."""

    is_last: bool = False
    """Whether it is the row that was stored last, and not the first."""
    chosen: frozenset[Id] = frozenset()
    """Rows that the user has named."""


@dataclass(frozen=True, eq=False)
class Review:
    """The groups that still have copies. Those whose labels differ come first."""

    radius: float
    field: str | None
    groups: list[list[Id]]
    mixed: int
    """How many of them have labels that differ."""
    labels: dict[Id, str]
    shown: list[list[TableRow]]
    """Some members of the first groups, among them one with each label."""

    @property
    def title(self) -> str:
        count = amounts.counted(sum(map(len, self.groups)))
        return f"{count} in {amounts.counted(len(self.groups), 'group')}"

    def keeper(self, group: Sequence[Id], keepers: Keepers) -> Id | None:
        """None holds the group back: its labels differ, and the user has named no row."""
        if chosen := keepers.chosen.intersection(group):
            return next(iter(chosen))
        return None if _differ(group, self.labels) else group[-1 if keepers.is_last else 0]

    def held(self, keepers: Keepers) -> int:
        """How many groups are held back."""
        return sum(keepers.chosen.isdisjoint(group) for group in self.groups[: self.mixed])

    def copies(self, keepers: Keepers) -> dict[Id, list[Id]]:
        """By its keeper, the other rows of each group that is not held back."""
        pairs = ((self.keeper(group, keepers), group) for group in self.groups)
        return {
            keeper: [id for id in group if id != keeper]
            for keeper, group in pairs
            if keeper is not None
        }

    def strips(self, keepers: Keepers) -> list[Strip]:
        pairs = zip(self.groups, self.shown, strict=False)
        return [self._strip(group, shown, self.keeper(group, keepers)) for group, shown in pairs]

    def _strip(self, group: list[Id], shown: list[TableRow], keeper: Id | None) -> Strip:
        members = [
            Member(row.id, row, "✓ Keeper")
            if row.id == keeper
            else Member(row.id, row, "Keep", is_offer=True, is_dimmed=keeper is not None)
            for row in shown
            if row.id is not None
        ]
        title = f"{len(group):,} copies"
        if keeper is None:
            detail = "Their labels differ. Choose the one to keep."
            return Strip(title, detail, "Held back", "held", members, self.field)
        [kept] = [row.name for row in shown if row.id == keeper] or [wording.cell(keeper)]
        spare = f"{len(group) - 1:,} to delete"
        return Strip(title, f"Keeps {kept}", spare, "done", members, self.field)


def review(
    opened: OpenIndex, found: jlindex.Duplicates, field: str | None, progress: Any
) -> Review:
    """With the rows as they now are."""
    labels = {
        record.id: "" if field is None else wording.full_text(record.metadata.get(field))
        for page in selections.pages(opened, [id for group in found for id in group], progress)
        for record in page
    }
    stored = ([id for id in group if id in labels] for group in found)
    groups = [group for group in stored if len(group) > 1]
    groups.sort(key=lambda group: not _differ(group, labels))
    heads = [_shown_members(group, labels) for group in groups[:MAX_GROUPS]]
    read = rows.read(opened, [id for head in heads for id in head], progress)
    shown = [[read[id] for id in head if id in read] for head in heads]
    mixed = sum(_differ(group, labels) for group in groups)
    return Review(found.radius, field, groups, mixed, labels, shown)


def still_spare(opened: OpenIndex, copies: dict[Id, list[Id]]) -> list[Id]:
    """The copies to delete. If another program has deleted a keeper, its copies stay."""
    pages = selections.pages(opened, list(copies), None)
    return [id for page in pages for keeper in page for id in copies[keeper.id]]


def parse_radius(text: str) -> float | None:
    """None, for an empty box, has the radius chosen from the rows."""
    try:
        return float(text) if text.strip() else None
    except ValueError:
        raise jlindex.InputError(f"the radius “{text[:40]}” is not a number such as 0.5") from None


def _differ(group: Sequence[Id], labels: dict[Id, str]) -> bool:
    return len({labels[id] for id in group}) > 1


def _shown_members(group: list[Id], labels: dict[Id, str]) -> list[Id]:
    one_of_each = {labels[id]: id for id in reversed(group)}.values()
    wanted = list(dict.fromkeys([group[0], group[-1], *one_of_each, *group[:MAX_MEMBERS]]))
    shown = set(wanted[:MAX_MEMBERS])
    return [id for id in group if id in shown]
