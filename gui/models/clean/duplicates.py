"""Groups of copies, as the Duplicates view shows them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import jlindex
from jlindex.fronts import amounts
from jlindex.fronts.internals import TEXT_KEY, Id

from .. import media, passages, pictures, selections, tables, wording
from ..indexes import OpenIndex

MAX_GROUPS = 500
MAX_MEMBERS = 8


@dataclass(frozen=True, eq=False)
class GroupMember:
    id: Id
    text: str
    image: np.ndarray | None
    picture_file: Path | None


@dataclass(frozen=True, eq=False)
class Copies:
    groups: jlindex.Duplicates
    shown: list[list[GroupMember]]
    """The first members of the first groups."""

    @property
    def spare_ids(self) -> list[Id]:
        """All but the first row of each group."""
        return [id for group in self.groups for id in group[1:]]

    @property
    def title(self) -> str:
        if not self.groups:
            return "No duplicates"
        rows = amounts.counted(sum(map(len, self.groups)))
        return f"{rows} in {amounts.counted(len(self.groups), 'group')}"

    @property
    def detail(self) -> str:
        text = f"Rows within a distance of {self.groups.radius:g} count as copies."
        if len(self.groups) > len(self.shown):
            text += f" The {len(self.shown):,} largest groups are shown."
        return text

    def still_spare(self, opened: OpenIndex) -> list[Id]:
        """Like `spare_ids`, but a group whose first row has since been deleted keeps its next."""
        stored = set(opened.index.ids())
        remaining = ([id for id in group if id in stored] for group in self.groups)
        return [id for group in remaining for id in group[1:]]


def find(
    opened: OpenIndex, radius: float | None, where: dict[str, Any] | None, progress: Any
) -> Copies:
    groups = opened.index.duplicates(radius, where=where, progress=progress)
    heads = [group[:MAX_MEMBERS] for group in groups[:MAX_GROUPS]]
    pages = selections.pages(opened, [id for head in heads for id in head], progress)
    members = {record.id: _member(opened, record) for page in pages for record in page}
    return Copies(groups, [[members[id] for id in head if id in members] for head in heads])


def parse_radius(text: str) -> float | None:
    """None, for an empty box, has the radius chosen from the rows."""
    try:
        return float(text) if text.strip() else None
    except ValueError:
        raise jlindex.InputError(f"the radius “{text[:40]}” is not a number such as 0.5") from None


def _member(opened: OpenIndex, record: jlindex.Record) -> GroupMember:
    image = pictures.thumbnail(record.vector, opened.image_shape)
    picture_file = media.picture_of(record.metadata)
    if media.file_of(record.metadata):
        name = passages.origin_of(record.metadata)
        about = wording.cell(record.metadata.get(TEXT_KEY))
    else:
        name = wording.cell(record.id, 60)
        values = list(record.metadata.values())[:6]
        about = " · ".join(dict.fromkeys(map(wording.cell, values)))
    if not about and image is None and picture_file is None:
        about = tables.vector_text(record.vector)
    return GroupMember(record.id, f"{name}\n{about}".strip(), image, picture_file)
