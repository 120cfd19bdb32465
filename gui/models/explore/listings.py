"""Stored rows in some order, read a page at a time."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import jlindex
from jlindex.fronts import amounts
from jlindex.fronts.internals import Id

from .. import exports, rows, selections, tables, wording
from ..indexes import OpenIndex
from ..selections import Selection
from ..tables import Order, TableRow

PAGE_ROWS = 100
MAX_COPIED = 10_000
_KEPT_PAGES = 50
_RECENT_PAGES = 4


@dataclass(frozen=True)
class Criteria:
    """Which rows to list, and in what order."""

    where: dict[str, Any] | None = None
    words: str = ""
    """A row must have each of these somewhere in its id or its metadata, in any case."""
    only: Selection | None = None
    order: Order | None = None


class RowListing:
    """Making one and `fetch` are slow. `keep` is for the GUI thread."""

    has_passages = False

    def __init__(
        self, opened: OpenIndex, criteria: Criteria, progress: Any, pages: Iterable[int] = ()
    ) -> None:
        """It starts with its first page, and these `pages`."""
        self.opened = opened
        self.has_images = opened.has_pictures
        self._with_vectors = opened.info.settings.keep_originals and not opened.is_encoded
        self.sortable = ("Id", *opened.fields)
        self.header = (*self.sortable, "Vector") if self._with_vectors else self.sortable
        self.order = criteria.order
        if self.order is not None and self.order.column >= len(self.sortable):
            self.order = None
        self.ids = self._chosen_ids(criteria, progress)
        self.count = len(self.ids)
        self._pages = self.fetch({0, *pages})

    @property
    def title(self) -> str:
        total = self.opened.info.count
        whole = amounts.counted(total)
        return whole if self.count == total else f"{self.count:,} of {whole}"

    @property
    def recent_pages(self) -> list[int]:
        return list(self._pages)[-_RECENT_PAGES:]

    def row(self, position: int) -> TableRow | None:
        """None until the row's page is kept."""
        page, place = divmod(position, PAGE_ROWS)
        return self._pages[page][place] if page in self._pages else None

    def positions(self, page: int) -> range:
        return range(self.count)[page * PAGE_ROWS : (page + 1) * PAGE_ROWS]

    def fetch(self, pages: Iterable[int]) -> dict[int, list[TableRow]]:
        return {page: self._rows([self.ids[n] for n in self.positions(page)]) for page in pages}

    def keep(self, pages: dict[int, list[TableRow]]) -> None:
        self._pages = dict(list((self._pages | pages).items())[-_KEPT_PAGES:])

    def clipboard_text(self, spans: Sequence[range]) -> str:
        if sum(map(len, spans)) > MAX_COPIED:
            raise jlindex.InputError(f"at most {MAX_COPIED:,} rows can be copied: export them")
        ids = [self.ids[position] for span in spans for position in span]
        return exports.clipboard_text(self.header, self._rows(ids))

    def _chosen_ids(self, criteria: Criteria, progress: Any) -> list[Id]:
        ids = self.opened.index.ids(where=criteria.where)
        if criteria.only is not None:
            ids = [id for id in ids if id in criteria.only]
        words = criteria.words.casefold().split()
        sort_field = self.header[self.order.column] if self.order and self.order.column else None
        sort_values: list[Any] = ids
        if words or sort_field is not None:  # only these need every row to be read
            pages = selections.pages(self.opened, ids, progress)
            ids = []
            sort_values = []
            for record in (each for page in pages for each in page if _has_words(each, words)):
                ids.append(record.id)
                value = record.id if sort_field is None else record.metadata.get(sort_field)
                sort_values.append(value)
        if self.order is None:
            return ids
        return [ids[place] for place in tables.sorted_places(sort_values, self.order.descending)]

    def _rows(self, ids: Sequence[Id]) -> list[TableRow]:
        pages = selections.pages(self.opened, ids, None)
        found = {record.id: self._row(record) for page in pages for record in page}
        # Another program may have deleted a row since it was listed.
        blank = (None,) * (len(self.header) - 1)
        return [found.get(id) or TableRow((id, *blank), id) for id in ids]

    def _row(self, record: jlindex.Record) -> TableRow:
        cells = (record.id, *map(record.metadata.get, self.opened.fields))
        if self._with_vectors:
            cells += (tables.vector_text(record.vector),)
        return rows.of_record(self.opened, record, cells)


def _has_words(record: jlindex.Record, words: Sequence[str]) -> bool:
    if not words:
        return True
    text = " ".join(map(wording.full_text, (record.id, *record.metadata.values()))).casefold()
    return all(word in text for word in words)
