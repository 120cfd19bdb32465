"""A line of rows that are looked at together, with a few words on them and one thing to do."""

from dataclasses import dataclass
from typing import Literal

from jlindex.fronts.internals import Id

from ..tables import TableRow


@dataclass(frozen=True, eq=False)
class Member:
    id: Id
    row: TableRow
    badge: str = ""
    is_offer: bool = False
    """Whether the badge can be clicked."""
    is_dimmed: bool = False


@dataclass(frozen=True, eq=False)
class Strip:
    title: str
    detail: str
    action: str
    state: Literal["open", "held", "done"]
    """While it is open, the `action` is a button. Otherwise it only says the state."""
    members: list[Member]
    field: str | None = None
    """The one whose values the tiles show."""

    @property
    def ids(self) -> list[Id]:
        return [member.id for member in self.members]
