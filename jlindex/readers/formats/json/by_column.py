"""Tables saved as one JSON object, a column at a time or as an object of objects."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from jlindex.checks.frames import listed
from jlindex.errors import InputError
from jlindex.readers.tables.cells import WHOLE, is_number
from jlindex.readers.tables.paths import vector_paths
from jlindex.readers.tables.roles import ID_NAMES, KNOWN_NAMES, matches_column
from jlindex.readers.tables.shapes import COORDINATE


def holds_rows(cell: Any) -> bool:
    return isinstance(cell, list) and bool(cell) and isinstance(cell[0], list | dict)


def holds_vectors(cell: Any) -> bool:
    """Whether a value is a list of vectors, or of objects with a vector somewhere in them."""
    return holds_rows(cell) and any(map(has_vector, cell[:3]))


def has_vector(value: Any) -> bool:
    return next(vector_paths(value), None) is not None


def by_column(
    value: dict[str, Any], roles: Mapping[str, str], note: Callable[[str], None]
) -> list[Any] | None:
    """The rows of a table saved a column at a time, as pandas and Chroma do; else None."""
    names, data = value.get("columns"), value.get("data")
    if isinstance(names, list) and isinstance(data, list) and holds_rows(data):
        if not all(isinstance(row, list) and len(row) == len(names) for row in data):
            raise InputError("a row of 'data' does not have one value for each of 'columns'")
        columns = {str(name): [row[at] for row in data] for at, name in enumerate(names)}
        if isinstance(value.get("index"), list):
            columns = {"index": value["index"], **columns}
    elif is_grid(value):
        columns = _grid_columns(value, roles, note)
    else:
        columns = {name: cell for name, cell in value.items() if isinstance(cell, list)}
        columns.pop("included", None)  # Chroma's list of the other keys
        ids = [cell for name, cell in columns.items() if name.lower() in ID_NAMES]
        numeric = all(is_number(cell[0]) for cell in columns.values() if cell)
        has_ids = any(type(cell[0]) in (int, str) for cell in ids if cell)
        of_objects = all(isinstance(cell[0], dict) for cell in columns.values() if cell)
        if len(columns) < 2 or (not has_ids and (numeric or of_objects)):
            return None
    if len({len(column) for column in columns.values()}) > 1:
        if sum(map(holds_vectors, columns.values())) == 1:
            return None  # the vectors, beside a list of something else
        raise InputError(f"the lists {listed(list(columns))} differ in length: set `key` to one")
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def is_grid(value: dict[str, Any]) -> bool:
    """Whether there are several objects, all with the same keys."""
    first = next(iter(value.values()), None)
    if not isinstance(first, dict) or not first:
        return False
    if len(value) == 1:
        return all(map(str.isdigit, first))
    return all(
        isinstance(inner, dict) and inner.keys() == first.keys() for inner in value.values()
    ) and not any(key in first for key in ("indices", "vector", "embedding", "text"))


def _grid_columns(
    grid: dict[str, Any], roles: Mapping[str, str], note: Callable[[str], None]
) -> dict[str, list[Any]]:
    inner = list(next(iter(grid.values())))
    if _outer_keys_are_columns(grid, inner, roles):
        note("Each key of the top object is taken for a column (`roles`).")
        labels = inner
        columns = {name: [column[key] for key in inner] for name, column in grid.items()}
    else:
        note("Each key of the top object is taken for a row (`roles`).")
        labels = list(grid)
        columns = {name: [row[name] for row in grid.values()] for name in inner}
    whole = all(map(WHOLE.fullmatch, labels))
    return {"index": list(map(int, labels)) if whole else labels, **columns}


def _outer_keys_are_columns(
    grid: dict[str, Any], inner: list[str], roles: Mapping[str, str]
) -> bool:
    """pandas saves a table either way round, and does not say which."""

    def are_named(keys: Iterable[str]) -> bool:
        return any(matches_column(key, pattern) for key in keys for pattern in roles)

    def are_mixed(lines: Iterable[Iterable[Any]]) -> bool:
        return any(len(set(map(_kind, line)) - {None}) > 1 for line in lines)

    def are_known(keys: Iterable[str]) -> bool:
        names = set(map(str.lower, keys))
        return bool(names & KNOWN_NAMES) or {"x", "y"} <= names

    across = ((part[key] for part in grid.values()) for key in inner)
    for outer_sign, inner_sign in (
        (are_named(grid), are_named(inner)),
        (are_mixed(across), are_mixed(part.values() for part in grid.values())),
        (are_known(grid), are_known(inner)),
    ):
        if outer_sign != inner_sign:
            return outer_sign
    numbered = all(map(str.isdigit, inner))
    like_columns = all(map(COORDINATE.fullmatch, grid)) or (numbered and not _are_alike(grid))
    if len(grid) == 1 or (like_columns and len(inner) > len(grid)):  # pandas's default way
        return True
    if not numbered and len(grid) > len(inner) and not all(map(str.isdigit, grid)):
        return False
    raise InputError(
        f"the columns may be {listed(list(grid))} or {listed(inner)}: name them in "
        "`roles`, or save the table with orient='split'"
    )


def _are_alike(keys: Iterable[str]) -> bool:
    """Keys that differ only in a number, as doc1 and doc2 do, could name rows."""
    return len({key.rstrip("0123456789") for key in keys}) == 1


def _kind(cell: Any) -> type | None:
    return None if cell is None else float if type(cell) is int else type(cell)
