"""Stored rows, read so that they can be shown."""

from collections.abc import Sequence
from typing import Any

import jlindex
from jlindex.fronts.internals import Id

from . import pictures, selections
from .indexes import OpenIndex
from .tables import TableRow


def read(opened: OpenIndex, ids: Sequence[Id], progress: Any = None) -> dict[Id, TableRow]:
    """In the order of `ids`, without those that have been deleted."""
    pages = selections.pages(opened, ids, progress)
    return {record.id: of_record(opened, record) for page in pages for record in page}


def of_record(opened: OpenIndex, record: jlindex.Record, cells: tuple[Any, ...] = ()) -> TableRow:
    image = pictures.thumbnail(record.vector, opened.image_shape)
    return TableRow(cells, record.id, image, record.metadata)
