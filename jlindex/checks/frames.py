"""Tables of pandas, polars and Arrow: their columns are matched by name, as those of files are."""

from collections.abc import Iterable, Sequence
from typing import Any

from jlindex.errors import InputError

_NAMES_SHOWN = 6


def column_names(given: Any) -> tuple[str, ...] | None:
    """The names of a table's columns, or of the values in one row of a pandas table."""
    names = getattr(given, "column_names", None) or getattr(given, "columns", None)
    if names is None and hasattr(given, "iloc") and all(isinstance(n, str) for n in given.index):
        names = given.index
    if names is None or list(names) == list(range(len(names))):  # pandas's way to name nothing
        return None
    texts = tuple(map(str, names))
    return texts if len(set(texts)) == len(texts) else None


def order_by_name(
    names: Sequence[str], wanted: Sequence[str], owner: str, others: Iterable[str] = ()
) -> list[int] | None:
    """Where each of the wanted columns is among `names`. None if no name is shared.

    `owner` is what messages call the place that wants them. `others` are further columns of the
    same table, which guessed coordinates must not stand in for.
    """
    distinct = all(len(set(map(str.casefold, each))) == len(each) for each in (names, wanted))
    fold = str.casefold if distinct else str
    places = {fold(name): at for at, name in enumerate(names)}
    folded = dict.fromkeys(map(fold, wanted))
    if places.keys() == folded.keys():
        return [places[name] for name in folded]
    if not folded.keys() & {*places, *map(fold, others)}:
        return None
    differences = {
        "lack": [name for name in wanted if fold(name) not in places],
        "also have": [name for name in names if fold(name) not in folded],
    }
    faults = [f"{verb} {listed(found)}" for verb, found in differences.items() if found]
    raise InputError(f"its coordinates are not those of {owner}: they {' and '.join(faults)}")


def listed(names: Sequence[str], what: str = "columns") -> str:
    if len(names) > _NAMES_SHOWN:
        return f"{names[0]!r} to {names[-1]!r} ({len(names):,} {what})"
    return ", ".join(map(repr, names))
