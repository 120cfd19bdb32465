"""JSON and JSON Lines. The content shows which, whatever the extension."""

import itertools
import re
from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import Any

from jlindex.errors import InputError
from jlindex.readers.faults import BadRow, NoRows
from jlindex.readers.files.text import TextFile
from jlindex.readers.formats.json.objects import rows_in_object
from jlindex.readers.formats.json.scanning import (
    Item,
    document_items,
    has_array,
    line_items,
    member_items,
)
from jlindex.readers.reader import Chunk, Row
from jlindex.readers.tables.cells import parse_json, shown
from jlindex.readers.tables.nesting import columns_of
from jlindex.readers.tables.roles import VECTOR_NAMES
from jlindex.readers.tables.table import TableReader
from jlindex.readers.tables.vectors import looks_like_vector

_ROW_START = re.compile(r"\{|\[\s*[-\d]")
_SAMPLED_ROWS = 200
_SAMPLED_TEXT = 1 << 20


class JsonReader(TableReader):
    _wrapper: str | None = None

    def describe(self) -> None:
        self._file = TextFile(self.path, self.options.encoding)
        self.notes += self._file.notes
        self._form, parsed = self._find_form()
        items: list[Item] = []
        size = 0
        self.exact = True
        for item in self._items(parsed):
            if len(items) >= _SAMPLED_ROWS or (size > _SAMPLED_TEXT and len(items) >= 5):
                self.exact = False
                break
            items.append(item)
            size += len(item.text)
        if not items:
            raise NoRows
        if self._form == "object":
            self.exact = True
        elif self.exact:
            self.count = len(items)
        else:
            self.count = self._file.estimate(len(items), "".join(item.text for item in items))
        records = [record for item in items if (record := self._record(item)) is not None]
        if not records and not self.side:
            raise InputError(f"{self.unit} {items[0].line}: {_fault(items[0])}")
        wrapper = None if self.side else _wrapper(records[0])
        paths = [*self.options.roles, self.options.key or ""]
        if wrapper and not any(path.partition(".")[0] == wrapper for path in paths):
            self._wrapper = wrapper
            self.notes.append(f"The keys inside {wrapper!r} are read as columns.")
            records = list(map(self._unwrapped, records))
        self.key_is_used = self._form in ("member", "object")
        self.choose_columns(columns_of(records), records=records)
        if self.nesting.rows_path:
            self.exact = self.exact and self.count == len(items)
            self.count = round((self.count or 0) * self.nesting.rows_per_record)

    def read_chunks(self, most: int) -> Iterator[Chunk]:
        return self.gather((row for item in self._items() for row in self._rows(item)), most)

    def _find_form(self) -> tuple[str, Item | None]:
        """How the rows lie in the file, and its one object if that was parsed to tell.

        The forms: lines, array, member (an array under `key`), object, values (in sequence).
        """
        with self._file.open() as stream:
            start = stream.read(4 * _SAMPLED_TEXT).strip()
        lines = [line for line in start.split("\n", 50)[:50] if line.strip()]
        if not lines:
            raise NoRows
        if len(lines) > 1 and _is_json(lines[0]):
            return "lines", None
        if start.startswith("["):
            inside = start[1:200].lstrip()[:1]
            return "values" if inside in tuple("-0123456789") and not self.side else "array", None
        unindented = [line for line in lines[1:] if _ROW_START.match(line) and _is_json(line)]
        if unindented and lines[0].strip()[-1] not in "{[:":
            return "lines", None  # with a bad first line
        if self.options.key is not None and has_array(self._file, self.options.key):
            return "member", None
        with closing(document_items(self._file, in_array=False)) as items:
            first, *more = itertools.islice(items, 2)
        return ("object", first) if isinstance(first.value, dict) and not more else ("values", None)

    def _items(self, parsed: Item | None = None) -> Iterator[Item]:
        if self._form == "lines":
            return line_items(self._file)
        if self._form == "member":
            return member_items(self._file, self.options.key or "")
        items = document_items(self._file, in_array=self._form == "array")
        if self._form != "object":
            return items
        (whole,) = [parsed] if parsed else items
        if whole.fault:
            raise InputError(whole.fault)
        rows = rows_in_object(whole.value, self.options, self._note)
        self.unit = "row"
        self.count = len(rows)
        share = " " * (len(whole.text) // max(1, len(rows)))
        return (Item(number, share, row) for number, row in enumerate(rows))

    def _note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)

    def _record(self, item: Item) -> dict[str, Any] | None:
        if item.fault:
            return None
        if isinstance(item.value, dict):
            return self._unwrapped(item.value)
        if self.side:
            return {"label": item.value}
        if isinstance(item.value, list | str):
            return {"vector" if isinstance(item.value, list) else "text": item.value}
        return None

    def _unwrapped(self, record: dict[str, Any]) -> dict[str, Any]:
        if self._wrapper is None or not isinstance(record.get(self._wrapper), dict):
            return record
        inner = record.pop(self._wrapper)
        return record | {f"{self._wrapper}.{k}" if k in record else k: v for k, v in inner.items()}

    def _rows(self, item: Item) -> Iterable[Row]:
        record = self._record(item)
        if record is None:
            return [Row(item.line, fault=_fault(item))]
        return self.rows_of(item.line, len(item.text), record)


def _fault(item: Item) -> str:
    return item.fault or f"{shown(item.value)} is not a row"


def _wrapper(record: dict[str, Any]) -> str | None:
    """The key of an inner object that holds the vector, as Elasticsearch's _source does."""
    if any(name.lower() in VECTOR_NAMES for name in record):
        return None
    for name, inner in record.items():
        if isinstance(inner, dict) and any(
            re.search("vector|embedding", key.lower()) and looks_like_vector(cell)
            for key, cell in inner.items()
        ):
            return name
    return None


def _is_json(line: str) -> bool:
    try:
        parse_json(line)
    except BadRow:
        return False
    return True
