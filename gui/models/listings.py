"""The stored rows that pass a filter, read a page at a time."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import jlindex
from jlindex import amounts
from jlindex.progress import report

from . import exports, pictures, tables
from .documents import Document
from .tables import Row

PAGE_ROWS = 100
MAX_COPIED = 10_000
_KEPT_PAGES = 50
_STEP_BYTES = 1 << 24


class Listing:
    """Making one and `fetch` are slow. `keep` is for the GUI thread."""

    def __init__(self, document: Document, where: dict[str, Any] | None) -> None:
        self.document = document
        self.where = where
        self.count = document.index.count(where)
        self.has_images = document.image_shape is not None
        self._with_vectors = document.info.settings.keep_originals and not document.is_text
        self.header = ("Id", *document.fields, *["Vector"] * self._with_vectors)
        self._pages = self.fetch([0])

    @property
    def title(self) -> str:
        rows = amounts.counted(self.document.info.count, "row")
        return rows if self.where is None else f"{self.count:,} of {rows}"

    def row(self, position: int) -> Row | None:
        """None until the row's page is kept."""
        page, place = divmod(position, PAGE_ROWS)
        rows = self._pages.get(page)
        if rows is None:
            return None
        # Another process may have deleted rows since they were counted.
        return rows[place] if place < len(rows) else Row((None,) * len(self.header))

    def positions(self, page: int) -> range:
        return range(self.count)[page * PAGE_ROWS : (page + 1) * PAGE_ROWS]

    def fetch(self, pages: Iterable[int]) -> dict[int, list[Row]]:
        return {
            page: list(map(self._row, self._read(page * PAGE_ROWS, PAGE_ROWS))) for page in pages
        }

    def keep(self, pages: dict[int, list[Row]]) -> None:
        self._pages = dict(list((self._pages | pages).items())[-_KEPT_PAGES:])

    def clipboard_text(self, spans: Sequence[range]) -> str:
        if sum(map(len, spans)) > MAX_COPIED:
            raise jlindex.InputError(f"at most {MAX_COPIED:,} rows can be copied: export them")
        rows = (self._row(record) for _, record in self._records(spans, None))
        return exports.clipboard_text(self.header, rows)

    def delete(self, spans: Sequence[range], progress: Any) -> int:
        """Delete the rows at these positions, unless they are no longer the ones on the screen."""
        index = self.document.index
        ids = []
        moved = index.count(self.where) != self.count
        for position, record in self._records(spans, progress):
            shown = self.row(position)
            if moved := moved or (shown is not None and shown.id != record.id):
                break
            ids.append(record.id)
        if moved:
            raise jlindex.StateError(
                "another program has changed the index, so nothing was deleted: reload it (F5)"
            )
        return index.delete(ids, progress=progress)

    def batches(self, progress: Any) -> Iterator[jlindex.Batch]:
        done = 0
        for batch in self.document.index.batches(where=self.where):
            report(progress, "reading rows", done, self.count)
            done += batch.vectors.shape[0]
            yield batch

    def _records(self, spans: Sequence[range], progress: Any) -> Iterator[tuple[int, Any]]:
        data_size = self.document.data_size
        total = sum(map(len, spans))
        done = 0
        step = max(1, min(5000, _STEP_BYTES * data_size.count // max(1, data_size.vector_bytes)))
        for span in spans:
            for start in span[::step]:
                report(progress, "reading rows", done, total)
                records = self._read(start, min(step, span.stop - start))
                done += len(records)
                yield from enumerate(records, start)

    def _read(self, offset: int, limit: int) -> list[jlindex.Record]:
        return self.document.index.records(where=self.where, offset=offset, limit=limit)

    def _row(self, record: jlindex.Record) -> Row:
        values = map(record.metadata.get, self.document.fields)
        cells = (record.id, *values, *[tables.vector_text(record.vector)] * self._with_vectors)
        return Row(cells, record.id, pictures.thumbnail(record.vector, self.document.image_shape))
