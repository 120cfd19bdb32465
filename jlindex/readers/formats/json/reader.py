"""JSON and JSON Lines. The content shows which, whatever the extension."""

import itertools
import re
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from jlindex.errors import InputError, unknown_name
from jlindex.readers.files.text import TextFile
from jlindex.readers.formats.json.objects import by_column, holds_rows
from jlindex.readers.formats.json.scanning import (
    Item,
    document_items,
    has_array,
    line_items,
    member_items,
)
from jlindex.readers.reader import BadRow, Chunk, NoRows, Row
from jlindex.readers.tables.cells import looks_like_vector, parse_json, shown
from jlindex.readers.tables.roles import TEXT_NAMES, VECTOR_NAMES, listed
from jlindex.readers.tables.table import TableReader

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
        if wrapper := None if self.side else _wrapper(records[0]):
            self._wrapper = wrapper
            self.notes.append(f"The keys inside {wrapper!r} are read as columns.")
            records = list(map(self._unwrapped, records))
        names = dict.fromkeys(name for record in records for name in record)
        self.choose_columns({name: [r[name] for r in records if name in r] for name in names})

    def chunks(self, most: int) -> Iterator[Chunk]:
        return self.gather(map(self._row, self._items()), most)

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
        rows = [whole.value] if self._is_one_row(whole.value) else self._rows_in(whole.value)
        self.unit, self.count = "row", len(rows)
        share = " " * (len(whole.text) // max(1, len(rows)))
        return (Item(number, share, row) for number, row in enumerate(rows))

    def _is_one_row(self, value: dict[str, Any]) -> bool:
        if self.options.key is not None:
            return False
        if self.options.format == "jsonl":
            return True
        if len(value) > 1 and all(map(looks_like_vector, value.values())):
            return False
        return any(
            (name.lower() in VECTOR_NAMES and looks_like_vector(cell) and not holds_rows(cell))
            or (name.lower() in TEXT_NAMES[:4] and isinstance(cell, str))
            for name, cell in value.items()
        )

    def _rows_in(self, value: Any) -> list[Any]:
        """The rows of an object: by column, by id, or in a list under one key."""
        if (key := self.options.key) is not None:
            if key not in value:
                raise unknown_name("`key`", key, list(value)[:30])
            value = value[key]
            if not isinstance(value, dict):
                raise InputError(f"`key`: {key!r} holds {shown(value)}, not rows")
        if (rows := by_column(value, self.options.roles, self._note)) is not None:
            return rows
        tables = [name for name, cell in value.items() if holds_rows(cell)]
        if len(tables) == 1:
            self._note(f"The rows are those under {tables[0]!r} (`key`).")
            return list(value[tables[0]])
        if tables:
            raise InputError(f"{listed(tables)} all hold rows: choose one with `key`")
        cells = list(value.values())
        if sum(isinstance(cell, list | dict) for cell in cells) < len(cells) / 2:
            return [value]
        self._note("Each key of the top object is taken for the id of a row.")
        return [
            {"id": name, **cell} if isinstance(cell, dict) else {"id": name, "vector": cell}
            for name, cell in value.items()
        ]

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

    def _row(self, item: Item) -> Row:
        record = self._record(item)
        if record is None:
            return Row(item.line, fault=_fault(item))
        cells = [record.pop(name, None) for name in self.vector_names]
        return self.row(item.line, len(item.text), cells, record)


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
