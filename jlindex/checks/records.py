"""Checking ids and metadata, and turning them into plain Python values."""

import datetime
import json
import math
import uuid
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import PurePath
from typing import Any, TypeAlias

import numpy as np

from jlindex.checks.limits import MAX_ID_BYTES, MAX_METADATA_BYTES, MAX_METADATA_DEPTH
from jlindex.checks.times import time_as_text
from jlindex.errors import InputError

Id: TypeAlias = int | str
Metadata: TypeAlias = dict[str, Any]

MAX_INT_ID = (1 << 63) - 1
_KEYS_SHOWN = 5
_encode = json.JSONEncoder(ensure_ascii=False, separators=(",", ":")).encode


def as_id(value: Any) -> Id:
    """The id as a plain int or str."""
    if isinstance(value, str):
        if len(_utf8(value, "an id")) > MAX_ID_BYTES:
            raise InputError(f"the id {value[:30]!r}... is longer than {MAX_ID_BYTES:,} bytes")
        if "\0" in value:
            raise InputError(f"the id {value!r} holds a NUL character")
        return str.__str__(value) if type(value) is not str else value
    if isinstance(value, int | np.integer) and not isinstance(value, bool):
        if not -MAX_INT_ID - 1 <= int(value) <= MAX_INT_ID:
            raise InputError("an int id must fit in 64 signed bits: give a larger one as text")
        return int(value)
    raise InputError(f"an id must be an int or a str, not {type(value).__name__} ({value!r:.40})")


def as_ids(ids: Any, count: int | None = None) -> list[Id]:
    """One id or many as a list, of `count` items if that is given."""
    if (rows := _table_rows(ids)) is not None:  # iterating would give its columns, or their names
        if any(len(row) != 1 for row in rows):
            raise InputError("ids must be one column, not a table of several")
        ids = [cell for row in rows for cell in row.values()]
    ids = as_python(ids)
    many = isinstance(ids, Iterable) and not isinstance(ids, str | bytes)
    if count is not None:
        need_order(ids)
    checked = list(ids) if many else [ids]
    all_ints = set(map(type, checked)) == {int}
    if not (all_ints and min(checked) >= -MAX_INT_ID and max(checked) <= MAX_INT_ID):
        checked = list(map(as_id, checked))
    if count is not None and len(checked) != count:
        raise InputError(f"there are {count:,} vectors but {len(checked):,} ids")
    return checked


def need_order(ids: Any) -> None:
    if isinstance(ids, set | frozenset) and len(ids) > 1:
        raise InputError("ids must be in the order of their rows, and a set has no order")


def as_metadata(metadata: Any, count: int, first_row: int = 0) -> list[tuple[Metadata, str | None]]:
    """Each row's metadata in plain Python values, with its JSON text (None if it is empty)."""
    return [
        _entry(item, row) for row, item in enumerate(metadata_items(metadata, count), first_row)
    ]


def metadata_items(metadata: Any, count: int) -> list[Any]:
    """One unchecked item for each of `count` rows."""
    if (rows := _table_rows(metadata)) is not None:
        metadata = [{key: cell for key, cell in row.items() if not _is_blank(cell)} for row in rows]
    metadata = as_python(metadata)
    if isinstance(metadata, Mapping):
        metadata = [metadata]
    if not isinstance(metadata, Iterable) or isinstance(metadata, str | bytes):
        raise InputError(f"metadata must be a dict for each row, not {type(metadata).__name__}")
    items = list(metadata)
    if len(items) != count:
        raise InputError(f"there are {count:,} rows but metadata for {len(items):,}")
    return items


def plain(value: Any, depth: int = 0) -> Any:
    """The value in JSON's own types. Dates, times, UUIDs and paths become text."""
    if value is None or type(value) in (bool, int):
        return value
    if isinstance(value, str):
        if not value.isascii():
            _utf8(value, "text")
        return str.__str__(value) if type(value) is not str else value
    if isinstance(value, float | np.floating):
        if not math.isfinite(value):
            raise InputError(f"JSON has no {value}: use None, or leave the key out")
        return float(value)
    if isinstance(value, np.bool_):
        return bool(value)
    if isinstance(value, int | np.integer):
        return int(value)
    if depth >= MAX_METADATA_DEPTH and isinstance(value, Mapping | list | tuple | np.ndarray):
        raise InputError(f"it is nested more than {MAX_METADATA_DEPTH} deep")
    if isinstance(value, Mapping):
        return _plain_dict(value, depth)
    if isinstance(value, list | tuple):
        return [plain(item, depth + 1) for item in value]
    if isinstance(value, np.ndarray):
        if value.dtype.kind == "M":  # `tolist` would give nanoseconds as ints
            return plain(list(value) if value.ndim else value[()], depth)
        return plain(value.tolist(), depth + 1)
    if isinstance(value, datetime.date | datetime.time | np.datetime64):
        return time_as_text(value)
    if isinstance(value, uuid.UUID):
        return str(value)
    if isinstance(value, PurePath):
        return plain(value.as_posix())
    raise InputError(f"a {type(value).__name__} is not a JSON value")


class _KeyedError(InputError):
    """A refused value, with the keys that lead to it."""

    def __init__(self, reason: str, keys: tuple[str, ...]) -> None:
        shown = "".join(f"[{key!r:.60}]" for key in keys[1:_KEYS_SHOWN])
        super().__init__(f"under the key {keys[0]!r:.60}{shown}, {reason}")
        self.reason = reason
        self.keys = keys


def _plain_dict(given: Mapping[Any, Any], depth: int) -> Metadata:
    checked = {}
    for key, item in given.items():
        name = _key(key)
        try:
            checked[name] = plain(item, depth + 1)
        except _KeyedError as error:
            raise _KeyedError(error.reason, (name, *error.keys)) from None
        except InputError as error:
            raise _KeyedError(str(error), (name,)) from None
    return checked


def as_python(column: Any) -> Any:
    """An array or a column of numpy, pandas, polars, Arrow or torch as a list; else as it is."""
    if getattr(getattr(column, "dtype", None), "kind", None) in ("m", "M"):
        return column  # times would become ints
    for method in ("to_pylist", "tolist", "to_list"):
        if hasattr(column, method):
            return getattr(column, method)()
    return column


def _table_rows(table: Any) -> list[dict[Any, Any]] | None:
    """The rows of a table of polars, Arrow or pandas; None for anything else."""
    if hasattr(table, "to_dicts"):
        return list(table.to_dicts())
    if hasattr(table, "column_names") and hasattr(table, "to_pylist"):
        return list(table.to_pylist())
    if hasattr(table, "columns") and hasattr(table, "to_dict"):
        return list(table.to_dict("records"))
    return None


def _entry(item: Any, row: int) -> tuple[Metadata, str | None]:
    if item is None:
        return {}, None
    try:
        if not isinstance(item, Mapping):
            raise InputError(f"it must be a dict or None, not {type(item).__name__}")
        values = plain(item)
        text = _encode(values)
        if len(text) * 4 > MAX_METADATA_BYTES and len(text.encode()) > MAX_METADATA_BYTES:
            raise InputError(f"its JSON is longer than {MAX_METADATA_BYTES:,} bytes")
    except ValueError as error:
        raise InputError(f"the metadata of row {row}: {error}") from None
    return values, text if values else None


def _is_blank(cell: Any) -> bool:
    """Whether a table's cell is one of the ways to say that there is no value."""
    if isinstance(cell, float | np.floating):
        return math.isnan(cell)
    return cell is None or type(cell).__name__ in ("NAType", "NaTType")


def _key(key: Any) -> str:
    if not isinstance(key, str):
        raise InputError(f"keys must be text, not {key!r}")
    return plain(key)


def _utf8(text: str, what: str) -> bytes:
    try:
        return text.encode()
    except UnicodeEncodeError:
        raise InputError(f"{what} is not valid Unicode: {text[:40]!r}") from None


def refuse_repeats(ids: list[Id]) -> None:
    if len(set(ids)) < len(ids):
        raise InputError(f"the id {Counter(ids).most_common(1)[0][0]!r} is given more than once")
