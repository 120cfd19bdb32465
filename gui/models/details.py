"""All that the panel shows of the current row."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jlindex.fronts.internals import Id

from . import pictures, rows
from .indexes import OpenIndex
from .reading import DocumentText, document_around
from .tables import TableRow

_PICTURE_SIDE = 512
_NEIGHBORS = 6


@dataclass(frozen=True, eq=False)
class RowDetails:
    row: TableRow
    picture: np.ndarray | None
    neighbors: list[TableRow]
    document: DocumentText | None

    @property
    def metadata(self) -> dict[str, Any]:
        return dict(self.row.metadata)


def read(opened: OpenIndex, id: Id, words: str) -> RowDetails | None:
    """None if the row has been deleted. The `words` of a query are marked in its document."""
    if (row := rows.read(opened, [id]).get(id)) is None:
        return None
    picture = row.image
    if row.picture_file is not None:
        picture = pictures.or_stand_in(pictures.of_file(row.picture_file, _PICTURE_SIDE), picture)
    nearest = opened.index.neighbors(id, _NEIGHBORS, with_metadata=False).ids
    neighbors = list(rows.read(opened, nearest).values())
    return RowDetails(row, picture, neighbors, document_around(opened, row, words))
