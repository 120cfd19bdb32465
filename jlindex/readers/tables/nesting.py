"""Turn nested records, as embedding services and vector databases give them, into flat rows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from jlindex.errors import unknown_name
from jlindex.readers.options import Options
from jlindex.readers.tables import paths
from jlindex.readers.tables.cells import is_missing, is_number
from jlindex.readers.tables.guessing import guess_columns, wants_text
from jlindex.readers.tables.paths import BARE_VECTOR, Record, Steps, find_path, path_name, values_at
from jlindex.readers.tables.roles import ID_NAMES, VECTOR_WORD, matches_column
from jlindex.readers.tables.shapes import COORDINATE, ID_LIKE, could_be_ids
from jlindex.readers.tables.vectors import embedding_kind, is_mostly_numbers, looks_like_vector

_RECORDS_SEARCHED = 50
_MOST_CANDIDATES = 50
_CHARACTERS_JUDGED = 500
_LEAST_COORDINATES = 3
# In a service's answer, `id` is the service's own name for the request, and this is the user's.
_CALLERS_ID = "custom_id"


@dataclass
class Nesting:
    """How records become rows.

    `rows_path` leads to a list that has a row in each item. `lifted` are the paths within a row
    that become columns. `stated` are the user's roles under those columns' names, and `implied`
    the roles that the nesting itself suggests.
    """

    stated: dict[str, str]
    rows_path: Steps = ()
    rows_per_record: float = 1  # in the first records
    lifted: dict[str, Steps] = field(default_factory=dict)
    implied: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.rows_path or self.lifted)

    @property
    def roots(self) -> set[str]:
        """The columns of the file that the paths start in."""
        return {str(steps[0]) for steps in (self.rows_path, *self.lifted.values()) if steps}

    def split(self, record: Record) -> Iterator[Record]:
        """The rows of a record, each with the cells that they share."""
        if not self.rows_path:
            yield record
            return
        for row, outer in paths.rows_under(record, self.rows_path, {}):
            yield {f"parent.{name}" if name in row else name: v for name, v in outer.items()} | row

    def lift(self, row: Record) -> Record:
        flat = dict(row)
        for name, steps in self.lifted.items():
            root = str(steps[0])
            flat[root], flat[name] = paths.taken_out(flat.get(root), steps[1:])
        return flat


def columns_of(records: Sequence[Record]) -> dict[str, list[Any]]:
    """Each key of the records, with its values in those that have it."""
    columns: dict[str, list[Any]] = {}
    for record in records:
        for name, cell in record.items():
            columns.setdefault(name, []).append(cell)
    return columns


def find_nesting(
    records: Sequence[Record], options: Options, usual: Mapping[str, str], *, side: bool
) -> Nesting:
    """What the first records show. `usual` has the roles that the file itself implies."""
    nesting = Nesting(dict(options.roles))
    if side:
        _lift_stated(nesting, records)
        return nesting
    if options.key is not None:
        _follow_key(nesting, records, options.key)
    rows = [row for record in records for row in nesting.split(record)]
    name, steps = _stated_vector(nesting, rows) or _guessed_vector(nesting, rows, options, usual)
    if not nesting.rows_path and (listed := _path_to_several(rows, steps, name in nesting.stated)):
        nesting.notes.append(f"Each item of {path_name(listed)!r} is taken for a row (`key`).")
        _split_at(nesting, records, listed)
        rows = [row for record in records for row in nesting.split(record)]
        steps = steps[len(listed) :] or (BARE_VECTOR,)
        name = _within(name, listed)
        nesting.implied[name] = "vector"
    _lift_stated(nesting, rows)
    if not name and not wants_text(options) and "vector" not in usual.values():
        _lift_coordinates(nesting, rows)
    if len(steps) > 1 and name not in nesting.stated:
        nesting.lifted[name] = steps
        nesting.implied[name] = "vector"
        nesting.notes.append(f"The vectors are at {name!r} (`roles`).")
    if len(steps) > 1 and "id" not in nesting.stated.values():
        _find_id(nesting, rows, steps)
    return nesting


def _follow_key(nesting: Nesting, records: Sequence[Record], key: str) -> None:
    steps = find_path(records, key)
    if steps is None:
        raise unknown_name("`key`", key, _known_paths(records))
    values = _present(records, steps)
    if values and looks_like_vector(values[0]) and not _is_stack(values[0]):
        nesting.stated[key] = "vector"
    else:
        _split_at(nesting, records, steps)


def _split_at(nesting: Nesting, records: Sequence[Record], steps: Steps) -> None:
    nesting.rows_path = steps
    nesting.stated = {_within(name, steps): role for name, role in nesting.stated.items()}
    split = [list(paths.rows_under(record, steps, {})) for record in records]
    if any(len(rows) > 1 for rows in split):  # what several rows share names none of them
        inner = {name for rows in split for row, _ in rows for name in row}
        outer = {name for rows in split for _, cells in rows for name in cells}
        shared = {f"parent.{name}" if name in inner else name for name in outer}
        nesting.implied |= dict.fromkeys(shared, "metadata")


def _within(name: str, steps: Steps) -> str:
    """What a path is called in the rows that lie at `steps`."""
    bare = name.replace("[]", "").replace("[*]", "")
    if bare == path_name(steps):
        return BARE_VECTOR
    prefix = f"{path_name(steps)}."
    return bare.removeprefix(prefix) if bare.startswith(prefix) else name


def _stated_vector(nesting: Nesting, rows: Sequence[Record]) -> tuple[str, Steps] | None:
    names = [name for name, role in nesting.stated.items() if role in ("vector", "text")]
    if not names:
        return None
    return names[0], (find_path(rows, names[0]) if len(names) == 1 else None) or ()


def _guessed_vector(
    nesting: Nesting, rows: Sequence[Record], options: Options, usual: Mapping[str, str]
) -> tuple[str, Steps]:
    """The nested vectors compete with the plain columns, under the same rules."""
    if "vector" in usual.values() or wants_text(options):
        return "", ()
    columns = columns_of(rows)
    found = dict.fromkeys(
        steps for row in rows[:_RECORDS_SEARCHED] for steps in paths.vector_paths(row)
    )
    # What `roles` gives another role is no candidate, and neither is anything inside it.
    spoken_for = [steps for name in nesting.stated if (steps := find_path(rows, name))]
    candidates = {}
    for steps in list(filter(None, found))[:_MOST_CANDIDATES]:
        if any(steps[: len(other)] == other for other in spoken_for):
            continue
        name = path_name(steps)
        values = _present(rows, steps)[:_RECORDS_SEARCHED]
        if len(steps) == 1 or VECTOR_WORD.search(name) or _may_be_vectors(values):
            candidates[name] = steps
            columns.setdefault(name, values)
    nested = any(len(steps) > 1 for steps in candidates.values())
    if not nested and not any(_is_stack(cell) for name in candidates for cell in columns[name]):
        return "", ()
    roles = {name: role for name, role in {**usual, **nesting.stated}.items() if name in columns}
    chosen = guess_columns(columns, replace(options, roles=roles), [])
    names = [column.name for column in chosen if column.role == "vector"]
    return (names[0], candidates[names[0]]) if names and names[0] in candidates else ("", ())


def _path_to_several(rows: Sequence[Record], steps: Steps, stated: bool) -> Steps:
    """The path of the innermost list on the way to the vectors that holds more than one."""
    if not steps:
        return ()
    for row in rows:
        for cell in values_at(row, steps):
            # Several vectors alone may be the tokens of one text, or the lines of one image.
            if _is_stack(cell) and len(paths.opened(cell)) > 1:
                labelled = len(next(paths.rows_under(row, steps, {}))[0]) > 1
                if labelled or (stated and len(steps) > 1):
                    return steps
    for length in range(len(steps) - 1, 0, -1):
        cells = map(paths.opened, _present(rows, steps[:length]))
        picks_one = isinstance(steps[length], int)
        if not picks_one and any(isinstance(cell, list) and len(cell) > 1 for cell in cells):
            return steps[:length]
    return ()


def _lift_stated(nesting: Nesting, rows: Sequence[Record]) -> None:
    """The last step of a path may be a pattern, as in point.x*."""
    names = {name for row in rows for name in row}
    for name in nesting.stated:
        if name in names:
            continue
        if (steps := find_path(rows, name)) and len(steps) > 1:
            nesting.lifted[name] = steps
            continue
        parent, _, pattern = name.rpartition(".")
        if steps := find_path(rows, parent):
            inner = _keys_at(rows, steps)
            keys = [key for key in inner if matches_column(key, pattern)]
            if inner and not keys:
                raise unknown_name("path", name, [f"{parent}.{key}" for key in inner[:30]])
            nesting.lifted |= {f"{parent}.{key}": (*steps, key) for key in keys}


def _lift_coordinates(nesting: Nesting, rows: Sequence[Record]) -> None:
    """An object of numbers named d0, d1, d2 and so on, in a row that has no other vector."""
    first = rows[0] if rows else {}
    if any(map(COORDINATE.fullmatch, first)) or any(map(looks_like_vector, first.values())):
        return
    for name, cell in first.items():
        is_object = (
            isinstance(cell, dict)
            and len(cell) >= _LEAST_COORDINATES
            and name not in nesting.stated
        )
        if is_object and all(
            COORDINATE.fullmatch(str(k)) and is_number(v) for k, v in cell.items()
        ):
            lifted: dict[str, Steps] = {f"{name}.{key}": (name, key) for key in cell}
            nesting.lifted |= lifted
            nesting.implied |= dict.fromkeys(lifted, "vector")
            nesting.notes.append(f"The coordinates are the keys of {name!r} (`roles`).")
            return


def _keys_at(rows: Sequence[Record], steps: Steps) -> list[str]:
    objects = [paths.opened(value) for value in _present(rows[:_RECORDS_SEARCHED], steps)]
    return list(dict.fromkeys(key for each in objects if isinstance(each, dict) for key in each))


def _find_id(nesting: Nesting, rows: Sequence[Record], vector: Steps) -> None:
    """A record that wraps its vector has the id at its top, or somewhere on the way down."""
    top = {name: cells for name, cells in columns_of(rows).items() if name not in nesting.implied}
    if _CALLERS_ID not in top and any(name.lower() in ID_NAMES for name in top):
        return
    candidates: list[Steps] = [(_CALLERS_ID,)]
    for length in range(len(vector) - 1, 0, -1):
        candidates += [(*vector[:length], name) for name in ID_NAMES]
    candidates += [(name,) for name in top if ID_LIKE.fullmatch(name)]
    for steps in candidates:
        name = path_name(steps)
        free = name not in nesting.stated and name not in nesting.implied
        if free and could_be_ids(_present(rows, steps)):
            nesting.implied[name] = "id"
            nesting.lifted |= {name: steps} if len(steps) > 1 else {}
            nesting.notes.append(f"Column {name!r} is taken for the ids (`roles`).")
            return


def _may_be_vectors(values: Sequence[Any]) -> bool:
    """Whether lists of numbers are vectors, though perhaps sparse, uneven or cut short."""
    texts = [str(value)[:_CHARACTERS_JUDGED] for value in values[:3]]
    odd = any(is_mostly_numbers(text) or "..." in text or "'indices'" in text for text in texts)
    return odd or embedding_kind(values) is not None


def _present(rows: Sequence[Record], steps: Steps) -> list[Any]:
    return [value for row in rows for value in values_at(row, steps) if not is_missing(value)]


def _is_stack(cell: Any) -> bool:
    cell = paths.opened(cell)
    return isinstance(cell, list) and bool(cell) and isinstance(cell[0], list)


def _known_paths(records: Sequence[Record]) -> list[str]:
    found = [path_name(steps) for record in records[:3] for steps in paths.vector_paths(record)]
    return list(dict.fromkeys([*records[0], *found]))[:30]
