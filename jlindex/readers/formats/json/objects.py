"""Find the rows in a file that is one JSON object, however deep they lie."""

import itertools
from collections.abc import Callable
from typing import Any

from jlindex.checks.frames import listed
from jlindex.errors import InputError, unknown_name
from jlindex.readers.formats.json.by_column import (
    by_column,
    has_vector,
    holds_rows,
    holds_vectors,
    is_grid,
)
from jlindex.readers.options import Options
from jlindex.readers.tables.cells import shown
from jlindex.readers.tables.paths import Steps, find_path, path_name, rows_under, values_at
from jlindex.readers.tables.roles import TEXT_NAMES, VECTOR_NAMES, VECTOR_WORD
from jlindex.readers.tables.vectors import embedding_kind, looks_like_vector

_MAX_DEPTH = 32
_KEYS_JUDGED = 50


def rows_in_object(
    value: dict[str, Any], options: Options, note: Callable[[str], None]
) -> list[Any]:
    if options.key is not None:
        if (stated := find_path([value], options.key)) is None:
            raise unknown_name("`key`", options.key, list(value)[:30])
        return _rows_at(value, stated, options, note)
    if options.format == "jsonl" or _is_one_row(value) or _names_a_path(value, options):
        return [value]
    if steps := _path_to_rows(value):
        note(f"The rows are those under {path_name(steps)!r} (`key`).")
    return _rows_at(value, steps, options, note)


def _rows_at(
    top: dict[str, Any], steps: Steps, options: Options, note: Callable[[str], None]
) -> list[Any]:
    """The rows in a list, or in an object: by column, by id, or in a list under one key."""
    value, *others = values_at(top, steps)
    if (
        isinstance(value, list)
        and looks_like_vector(value)
        and not holds_rows(value)
        and not others
    ):
        return [value]
    if isinstance(value, list) or others:
        return [row for row, _ in rows_under(top, steps, {})]
    if not isinstance(value, dict):
        raise InputError(f"`key`: {path_name(steps)!r} holds {shown(value)}, not rows")
    if (rows := by_column(value, options.roles, note)) is not None:
        return rows
    if name := _list_of_rows(value, steps):
        note(f"The rows are those under {path_name((*steps, name))!r} (`key`).")
        return _rows_at(top, (*steps, name), options, note)
    if not _is_keyed_by_id(value):
        return [value]
    note("Each key of the object is taken for the id of a row.")
    return [
        {"id": name, **cell}
        if isinstance(cell, dict) and not (looks_like_vector(cell) and "0" in cell)
        else {"id": name, "vector": cell}
        for name, cell in value.items()
    ]


def _is_one_row(value: dict[str, Any]) -> bool:
    if (len(value) > 1 and all(map(looks_like_vector, value.values()))) or is_grid(value):
        return False
    return any(
        (name.lower() in VECTOR_NAMES and looks_like_vector(cell) and not holds_rows(cell))
        or (name.lower() in TEXT_NAMES[:4] and isinstance(cell, str) and not _has_rows(value, 0))
        for name, cell in value.items()
    )


def _names_a_path(value: dict[str, Any], options: Options) -> bool:
    """Whether `roles` gives the path of the vectors, which then shows where the rows are."""
    named = [name for name, role in options.roles.items() if role == "vector"]
    return any(len(find_path([value], name) or ()) > 1 for name in named)


def _path_to_rows(value: dict[str, Any]) -> Steps:
    """Go down for as long as the vectors all lie under one key."""
    steps: Steps = ()
    while not is_grid(value) and not any(map(holds_vectors, _first_values(value))):
        holders = [
            name for name in list(value)[:_KEYS_JUDGED] if _has_rows(value[name], len(steps))
        ]
        if len(holders) != 1:
            return steps
        steps = (*steps, holders[0])
        value = value[holders[0]]
    if steps and (name := _list_of_rows(value, steps)) and holds_vectors(value[name]):
        return (*steps, name)
    return steps


def _has_rows(value: Any, depth: int) -> bool:
    """Whether several vectors lie somewhere within a value: in a list, or under their ids."""
    if not isinstance(value, dict) or looks_like_vector(value) or depth > _MAX_DEPTH:
        return holds_vectors(value)
    cells = _first_values(value)
    if len(cells) > 1 and all(map(has_vector, cells)):
        return True
    return any(_has_rows(cell, depth + 1) for cell in cells)


def _list_of_rows(value: dict[str, Any], steps: Steps) -> str | None:
    """The key of the list that holds the rows, if there is one."""
    names = [name for name, cell in value.items() if holds_rows(cell)]
    if len(names) > 1:
        names = [name for name in names if holds_vectors(value[name])] or names
    if len(names) > 1 and steps:  # a service gives the same vectors as floats and as integers
        names = [name for name in names if embedding_kind(value[name][:3]) == "fractions"] or names
    if len(names) > 1:
        paths = [path_name((*steps, name)) for name in names]
        raise InputError(f"{listed(paths)} all hold rows: choose one with `key`")
    return names[0] if names else None


def _is_keyed_by_id(value: dict[str, Any]) -> bool:
    """Whether the keys name rows, and not the parts of one answer, such as result and usage."""
    cells = _first_values(value)
    if len(cells) == 1 and VECTOR_WORD.search(next(iter(value))):
        return False
    if holders := sum(map(has_vector, cells)):
        return holders > len(cells) / 2
    return sum(isinstance(cell, list | dict) for cell in cells) >= len(cells) / 2


def _first_values(value: dict[str, Any]) -> list[Any]:
    return list(itertools.islice(value.values(), _KEYS_JUDGED))
