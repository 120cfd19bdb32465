"""Paths into nested cells, such as response.body.data.embedding.

A path passes through lists without naming them. `data.0` or `data[0]` picks one item.
"""

import contextlib
import re
from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

from jlindex.errors import InputError
from jlindex.readers.faults import BadRow
from jlindex.readers.tables.cells import parse_json
from jlindex.readers.tables.roles import ID_NAMES, VECTOR_WORD
from jlindex.readers.tables.vectors import are_base64_floats, looks_like_vector

Steps: TypeAlias = tuple[str | int, ...]
Record: TypeAlias = dict[str, Any]

BARE_VECTOR = "vector"  # the column of rows that are only lists of numbers
_MAX_DEPTH = 32
_ITEMS_SEARCHED = 3


def path_name(steps: Steps) -> str:
    return ".".join(map(str, steps))


def find_path(records: Iterable[Record], text: str) -> Steps | None:
    """The steps that a path stands for in the first record that has it. A key may hold dots."""
    text = re.sub(r"\[\*?\]", "", re.sub(r"\[(\d+)\]", r".\1", text.removeprefix("$.")))
    return next(filter(None, (_steps(record, text, 0) for record in records)), None)


def values_at(value: Any, steps: Steps) -> Iterator[Any]:
    """What lies at the end of a path: several values where it passes through a longer list."""
    if not steps:
        yield value
        return
    value = opened(value)
    step = steps[0]
    if isinstance(value, list) and isinstance(step, str):
        for item in value:
            yield from values_at(item, steps) if isinstance(item, dict) else ()
    elif _has(value, step):
        yield from values_at(value[step], steps[1:])


def taken_out(value: Any, steps: Steps) -> tuple[Any, Any]:
    """A copy of a value without the end of a path (None if nothing is left), and that end."""
    if not steps:
        return None, value
    container = opened(value)
    step = steps[0]
    if isinstance(container, list) and isinstance(step, str) and container:
        if len(container) > 1:
            raise BadRow(
                f"{step!r} is in a list of {len(container):,} items (to make a row of each, set "
                "`key` to the path of that list)"
            )
        return taken_out(container, (0, *steps))
    if not _has(container, step):
        return value, None
    rest = container.copy()
    rest[step], found = taken_out(container[step], steps[1:])
    if isinstance(rest, list):
        return (rest if any(item is not None for item in rest) else None), found
    if rest[step] is None:
        del rest[step]
    return rest or None, found


def vector_paths(value: Any, steps: Steps = ()) -> Iterator[Steps]:
    """The path of each thing within a value that looks like a vector, or like a list of them."""
    if looks_like_vector(value) or _is_base64_vector(value, steps):
        yield steps
    elif len(steps) < _MAX_DEPTH:
        value = opened(value)
        if isinstance(value, dict):
            for key, inner in value.items():
                yield from vector_paths(inner, (*steps, str(key)))
        elif isinstance(value, list):
            for item in value[:_ITEMS_SEARCHED]:
                yield from vector_paths(item, steps) if isinstance(item, dict) else ()


def rows_under(value: Any, steps: Steps, outer: Record) -> Iterator[tuple[Record, Record]]:
    """A row for each item of the list at a path, with the cells that lie outside that list."""
    value = opened(value)
    if not steps:
        yield from _rows_in(value, outer)
    elif isinstance(value, list) and isinstance(steps[0], str):
        for item in value:
            yield from rows_under(item if isinstance(item, dict) else None, steps, outer)
    elif not _has(value, steps[0]):
        yield {}, outer | (value if isinstance(value, dict) else {})
    else:
        beside = (
            {k: v for k, v in value.items() if k != steps[0]} if isinstance(value, dict) else {}
        )
        yield from rows_under(value[steps[0]], steps[1:], beside | outer)


def opened(value: Any) -> Any:
    """The value of a text that is JSON, unless that is one list of numbers; else the value."""
    if isinstance(value, str) and value.startswith(("{", "[{", "[[", '["')):
        with contextlib.suppress(BadRow):
            return parse_json(value)
    return value


def _rows_in(value: Any, outer: Record) -> Iterator[tuple[Record, Record]]:
    items = value if isinstance(value, list) else [value]
    parallel = {}
    if items and (not isinstance(items[0], dict) or _are_unnamed_vectors(items)):
        # Bare vectors have their ids and texts in other lists of the same length.
        cells = {name: opened(cell) for name, cell in outer.items()}
        lists = {name: cell for name, cell in cells.items() if isinstance(cell, list) and cell}
        parallel = {name: cell for name, cell in lists.items() if len(cell) == len(items)}
        for name in lists.keys() - parallel.keys():
            if name.lower() in ID_NAMES:
                raise InputError(f"{name!r} has {len(lists[name]):,} ids for {len(items):,} rows")
        outer = {name: cell for name, cell in outer.items() if name not in parallel}
    for at, item in enumerate(items):
        if isinstance(item, dict) and not looks_like_vector(item):
            row = item
        else:
            is_text = isinstance(item, str) and next(vector_paths(item), None) is None
            row = {"text" if is_text else BARE_VECTOR: item}
        yield {name: cell[at] for name, cell in parallel.items()} | row, outer


def _are_unnamed_vectors(items: list[Any]) -> bool:
    """Whether objects hold a vector and nothing else, as {"values": [...]} does."""
    return looks_like_vector(items[0]) or (
        len(items[0]) == 1 and all(map(looks_like_vector, items[0].values()))
    )


def _is_base64_vector(value: Any, steps: Steps) -> bool:
    named = bool(steps) and VECTOR_WORD.search(path_name(steps)) is not None
    return isinstance(value, str) and are_base64_floats([value], named=named)


def _has(container: Any, step: str | int) -> bool:
    if isinstance(container, list):
        return isinstance(step, int) and step < len(container)
    return isinstance(container, dict) and step in container


def _steps(value: Any, text: str, depth: int) -> Steps | None:
    value = opened(value)
    if depth > _MAX_DEPTH or not isinstance(value, dict | list):
        return None
    if isinstance(value, dict) and text in value:
        return (text,)
    if isinstance(value, list):
        first, _, rest = text.partition(".")
        if not (first.isdecimal() and _has(value, int(first))):
            found = (_steps(item, text, depth + 1) for item in value[:_ITEMS_SEARCHED])
            return next(filter(None, found), None)
        inner = _steps(value[int(first)], rest, depth + 1) if rest else ()
        return None if inner is None else (int(first), *inner)
    for dot in re.finditer(r"\.", text):
        key = text[: dot.start()]
        if key in value and (inner := _steps(value[key], text[dot.end() :], depth + 1)):
            return (key, *inner)
    return None
