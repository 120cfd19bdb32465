"""Guess what each column of a table is for. The lists of rules at the end give their order."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from jlindex.batches import takes_text
from jlindex.checks.frames import listed
from jlindex.errors import InputError
from jlindex.readers.options import Options
from jlindex.readers.reader import Column
from jlindex.readers.tables import shapes
from jlindex.readers.tables.cells import as_whole, shown
from jlindex.readers.tables.evidence import Evidence
from jlindex.readers.tables.roles import (
    CELL_NAMES,
    ID_NAMES,
    VECTOR_NAMES,
    VECTOR_WORD,
    checked_columns,
)
from jlindex.readers.tables.vectors import embedding_kind, is_mostly_numbers

_ROW_LABELS = re.compile(r"unnamed(: \d+)?(_\d+)?|__index_level_\d+__|index|level_0", re.IGNORECASE)
_CELLS_JUDGED = 16
_FEW_ROWS = 3  # enough for a pattern in a column that also differs from its neighbours
_MANY_MEASUREMENTS = 8  # so many numeric columns outweigh a column of prose
_NUMBER_CHARACTERS = 10  # about what one number takes to write
_SHORT_LIST_CHARACTERS = 30  # a telephone number or a few tags are no longer than this


def guess_columns(
    sample: Mapping[str, Sequence[Any]],
    options: Options,
    notes: list[str],
    *,
    headed: bool = True,
    side: bool = False,
) -> tuple[Column, ...]:
    """A role for each column, from its name and first values. Guesses are added to `notes`."""
    table = Evidence(sample, options, headed=headed)
    if headed or not side:
        for id_rule in _ID_RULES if headed else _HEADERLESS_ID_RULES:
            id_rule(table)
    for content_rule in () if side else _CONTENT_RULES:
        if not table.has("vector", "text"):
            content_rule(table)
    notes += table.notes
    return checked_columns({name: table.roles.get(name, "metadata") for name in sample})


def wants_text(options: Options) -> bool:
    """Whether the options, or the index that the rows are for, call for text."""
    return options.phrases or takes_text(options.layout)


def _id_by_name(table: Evidence) -> None:
    """A column named id, uuid or the like holds the ids."""
    named = [name for known in ID_NAMES for name in table.undecided() if name.lower() == known]
    if named and not table.has("id"):
        table.roles[named[0]] = "id"


def _first_column_named_like_an_id(table: Evidence) -> None:
    """A first column such as doc_id holds the ids, if its values are distinct."""
    first = next(iter(table.values), "")
    if first not in table.roles and shapes.ID_LIKE.fullmatch(first):
        _ids_or_metadata(table, first)


def _row_labels(table: Evidence) -> None:
    """The index of pandas and the row names of R are ids, unless they only count from 0."""
    for name in filter(_ROW_LABELS.fullmatch, table.undecided()):
        if shapes.counts_from(table.values[name], 0):
            table.roles[name] = "ignored"
        else:
            _ids_or_metadata(table, name)


def _ids_or_metadata(table: Evidence, name: str) -> None:
    if not table.has("id") and shapes.could_be_ids(table.values[name]):
        table.take_ids(name)
    else:
        table.roles[name] = "metadata"


def _first_column_of_words(table: Evidence) -> None:
    """A first column of distinct words holds the ids."""
    if len(table.values) < 2 or table.has("id"):
        return
    first, values = next(iter(table.values.items()))
    if table.kinds[first] == "text" and not shapes.is_prose(values) and shapes.could_be_ids(values):
        table.take_ids(first)


def _first_column_counts_the_rows(table: Evidence) -> None:
    """A first column that counts from 0 or 1 holds the ids."""
    if len(table.values) < 2 or table.has("id"):
        return
    first, values = next(iter(table.values.items()))
    stands_out = _whole_ends(table) or len(table.undecided("number")) == 1
    enough = len(values) >= (_FEW_ROWS if stands_out else shapes.ENOUGH_ROWS)
    if enough and (shapes.counts_from(values, 0) or shapes.counts_from(values, 1)):
        table.take_ids(first)


def _first_column_of_distinct_wholes(table: Evidence) -> None:
    """Distinct whole numbers before columns of fractions are the ids."""
    first = next(iter(table.values), "")
    if table.has("id") or first not in _whole_ends(table):
        return
    values = list(map(as_whole, table.values[first]))
    if (len(values) >= _FEW_ROWS or _surplus(table)) and shapes.could_be_ids(values):
        table.take_ids(first)


def _whole_numbers_beside_fractions(table: Evidence) -> None:
    """Whole numbers in the first or last column are labels, if they stand out or repeat."""
    numeric = table.undecided("number")
    if _surplus(table) == 0 or len(table.fractional(numeric)) < max(2, len(numeric) / 2):
        return
    ends = _whole_ends(table)
    names = list(table.values)
    for name in (names[-1], names[0]):
        values = table.values[name]
        if name not in numeric or shapes.has_fractions(values) or _surplus(table) == 0:
            continue
        stands_out = name in ends and (len(values) >= shapes.ENOUGH_ROWS or _surplus(table))
        if stands_out or shapes.are_classes(values):
            table.roles[name] = "metadata"
            table.notes.append(
                f"Column {name!r} has whole numbers only, so it is metadata (`roles`)."
            )


def _whole_ends(table: Evidence) -> list[str]:
    """The first and last columns, where they alone have whole numbers among fractions."""
    numeric = table.undecided("number")
    fractional = set(table.fractional(numeric))
    whole = [name for name in numeric if name not in fractional]
    names = list(table.values)
    stand_out = len(fractional) >= 2 and set(whole) <= {names[0], names[-1]}
    return whole if stand_out and _surplus(table) != 0 else []


def _surplus(table: Evidence) -> int | None:
    """How many more numeric columns there are than the index has coordinates, if that is known."""
    layout = table.options.layout
    return None if layout is None else len(table.undecided("number")) - layout.input_dim


def _vector_by_name(table: Evidence) -> None:
    """A column of lists whose name says that they are vectors."""
    named = [name for name in table.undecided("vector") if VECTOR_WORD.search(name)]
    _take_vector_column(table, named)


def _faulty_vector_by_name(table: Evidence) -> None:
    """A column named vector or embedding, even if its first cells are bad: they are reported."""
    named = [name for name in table.undecided() if name.lower() in CELL_NAMES]
    if named and not table.series():
        _take_vector_column(table, named)


def _vector_by_shape(table: Evidence) -> None:
    """A column of lists of numbers, unless they are short beside the rest of the row."""
    if not (lists := table.undecided("vector")):
        return
    numeric = len(table.undecided("number"))
    least = max(
        _NUMBER_CHARACTERS * numeric if numeric > 1 else 0,
        _SHORT_LIST_CHARACTERS if table.prose() else 0,
    )
    long = [name for name in lists if shapes.mean_length(table.values[name]) > least]
    _take_vector_column(table, long)


def _short_vector(table: Evidence) -> None:
    """Even a short vector comes before text, and before a few measurements."""
    plain = [name for name in table.undecided("vector") if _embedding_kind(table, name)]
    if not plain or wants_text(table.options) or table.series():
        return
    measurements = table.measurements()
    layout = table.options.layout
    built_from_them = layout is not None and layout.column_names is not None
    if len(measurements) < _MANY_MEASUREMENTS and not (
        _has_x_and_y(measurements) or built_from_them
    ):
        _take_vector_column(table, plain)


def _has_x_and_y(names: Sequence[str]) -> bool:
    return {"x", "y"} <= set(map(str.lower, names))


def _unreadable_vector(table: Evidence) -> None:
    """Text is not indexed in place of numbers in a form that cannot be read."""
    if wants_text(table.options) or not (table.texts() and _text_outweighs_numbers(table)):
        return
    for name in table.undecided("vector", "text"):
        cells = [str(cell) for cell in table.values[name][:_CELLS_JUDGED]]
        is_cut = table.kinds[name] == "vector" and any(
            "..." in cell or "…" in cell for cell in cells
        )
        if is_cut:
            table.roles[name] = "vector"  # reading it names the fault
            return
        if sum(map(is_mostly_numbers, cells)) > len(cells) / 2:
            raise InputError(
                f"column {name!r} looks like vectors, but {shown(cells[0])} is not a form that can "
                "be read: write them as [1.5, 2.5], or give a column the role text in `roles`"
            )


def _embedding_kind(table: Evidence, name: str) -> str | None:
    return embedding_kind(table.values[name][:_CELLS_JUDGED])


def _likeliest(table: Evidence, names: Sequence[str]) -> Sequence[str]:
    """Fractions come before whole numbers, and those before other lists. A copy is no rival."""
    kinds = {name: _embedding_kind(table, name) for name in names}
    best = next((kind for kind in ("fractions", "wholes") if kind in kinds.values()), None)
    names = [name for name in names if kinds[name] == best]
    return [names[0], *(name for name in names if table.values[name] != table.values[names[0]])]


def _take_vector_column(table: Evidence, candidates: Sequence[str]) -> None:
    has_rivals = len(candidates) > 1
    candidates = _likeliest(table, candidates) if has_rivals else candidates
    if len(candidates) > 1:
        raise InputError(
            f"the columns {listed(candidates)} all hold vectors: "
            "give one of them the role vector in `roles`"
        )
    for name in candidates:
        if has_rivals or (name.lower() not in VECTOR_NAMES and len(table.undecided()) > 1):
            table.notes.append(f"The vectors are in column {name!r} (`roles`).")
        table.roles[name] = "vector"


def _text(table: Evidence) -> None:
    """A column of text, unless the table has plain coordinates."""
    if (texts := table.texts()) and _text_outweighs_numbers(table):
        longest = max(texts, key=lambda name: shapes.mean_length(table.values[name]))
        name = next(iter(table.prose()), longest)
        table.notes.append(f"The vectors are made from the text of column {name!r} (`roles`).")
        table.roles[name] = "text"
        if lists := table.undecided("vector"):
            table.notes.append(f"The numbers in {listed(lists)} are metadata (`roles`).")


def _text_outweighs_numbers(table: Evidence) -> bool:
    if wants_text(table.options):
        return True
    if table.series():
        return False
    numeric = _numeric_coordinates(table)
    plainly_coordinates = (
        len(numeric) >= _MANY_MEASUREMENTS
        or _has_x_and_y(numeric)
        or len(table.fractional(numeric)) >= 2
    )
    return not numeric or (bool(table.prose()) and not plainly_coordinates)


def _coordinates(table: Evidence) -> None:
    """A numbered series of columns, or else the numeric ones."""
    series = table.series()
    chosen = series or _numeric_coordinates(table)
    if not chosen:
        raise InputError("no column holds vectors, coordinates or text: name them in `roles`")
    table.roles |= dict.fromkeys(chosen, "vector")
    if table.undecided() or not series:
        booleans = table.booleans()
        rest = [n for n in table.undecided() if table.kinds[n] == "number" or n in booleans]
        but = f", and not {listed(rest)}" if rest else ""
        table.notes.append(f"The coordinates are {listed(chosen)}{but} (`roles`).")


def _numeric_coordinates(table: Evidence) -> list[str]:
    """The measurements; failing those and prose, columns of True and False."""
    if (measurements := table.measurements()) or table.prose():
        return measurements
    booleans = table.booleans()
    return booleans if len(booleans) > max(1, len(table.texts())) else []


# Every id rule runs. Without a header, ids and labels show only by how they differ from the rest.
_ID_RULES = (_id_by_name, _first_column_named_like_an_id, _row_labels)
_HEADERLESS_ID_RULES = (
    _first_column_of_words,
    _first_column_counts_the_rows,
    _first_column_of_distinct_wholes,
    _whole_numbers_beside_fractions,
)
# The first content rule that finds the vectors, or the text to make them from, is the last to run.
_CONTENT_RULES = (
    _vector_by_name,
    _faulty_vector_by_name,
    _vector_by_shape,
    _short_vector,
    _unreadable_vector,
    _text,
    _coordinates,
)
