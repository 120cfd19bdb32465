"""Make a file's vectors mean what those of an index, or of an earlier part, mean."""

from collections.abc import Sequence

from jlindex.errors import InputError
from jlindex.readers.reader import Reader
from jlindex.readers.tables.roles import listed
from jlindex.source import Layout


def column_order(reader: Reader, layout: Layout, owner: str) -> list[int] | None:
    """Where the reader has each of the layout's columns. None if no names are shared.

    `owner` is what messages call the place that the layout is from.
    """
    own = reader.layout
    if own is None:
        return None
    if own.text and layout.text and own.text != layout.text:
        raise InputError(
            f"its words are weighted otherwise than those of {owner}: read the texts themselves "
            "(give their column the role text in `roles`)"
        )
    if not own.column_names or not layout.column_names:
        return None
    fold = str.casefold if _differ_in_more_than_case(own, layout) else str
    places = {fold(name): at for at, name in enumerate(own.column_names)}
    wanted = dict.fromkeys(map(fold, layout.column_names))
    if places.keys() == wanted.keys():
        return [places[name] for name in wanted]
    # Guessed coordinates must not stand in for the right ones, elsewhere in the same table.
    stated = "vector" in reader.options.roles.values()
    others = () if stated else (fold(column.name) for column in reader.columns)
    if not wanted.keys() & {*places, *others}:
        return None
    missing = [name for name in layout.column_names if fold(name) not in places]
    extra = [name for name in own.column_names if fold(name) not in wanted]
    faults = [*_difference("lack", missing), *_difference("also have", extra)]
    raise InputError(
        f"its coordinates are not those of {owner}: they {' and '.join(faults)}. "
        "Rename the columns, or choose them with `roles`"
    )


def _differ_in_more_than_case(*layouts: Layout) -> bool:
    return all(len(set(map(str.casefold, x.column_names or ()))) == x.input_dim for x in layouts)


def _difference(verb: str, names: Sequence[str]) -> list[str]:
    return [f"{verb} {listed(names)}"] if names else []
