"""Every row's values in the fields that can be counted. Counts, colours and filters use them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from jlindex.fronts.internals import Id

from . import selections, tables, wording
from .charts import GREY
from .indexes import LABEL_NAMES, OpenIndex

MAX_COLORS = 20
MAX_VALUES = 1000
"""A field with more values than this is taken for a name or a text, and is not counted."""
NO_VALUE = "no value"
_MAX_VALUE_CHARACTERS = 200
_RANGES = 6
_NUMBERS = (int, float)


@dataclass(frozen=True)
class Bucket:
    """The rows that have one value of a field, or a value in one range."""

    name: str
    style: int = GREY
    """As in `charts.Series`."""
    shade: float | None = None
    """From 0 to 1, it takes a colour from an ordered scale instead."""
    clause: dict[str, Any] = field(default_factory=dict, compare=False)
    """The filter that keeps these rows."""
    is_text: bool = False
    """Tells the text "7" from the number."""


@dataclass(frozen=True, eq=False)
class Column:
    values: np.ndarray
    """Each row's own value, or None."""
    buckets: list[Bucket]
    """The last one has the rows with no value."""
    codes: np.ndarray
    """Each row's place in `buckets`."""
    code_of: dict[tuple[bool, Any], int]
    """By `_key` of a value. It is empty where the buckets are ranges."""


@dataclass(frozen=True, eq=False)
class FieldTable:
    """Line i of each array is about the row `ids[i]`. A deleted row keeps its line."""

    ids: list[Id]
    place_of: dict[Id, int]
    is_stored: np.ndarray
    columns: dict[str, Column]
    uncounted: frozenset[str]
    """The fields that have too many values, or values that are lists or objects."""

    def bucket_of(self, name: str, value: Any) -> Bucket | None:
        column = self.columns.get(name)
        if column is None or isinstance(value, list | dict):
            return None
        code = column.code_of.get(_key(value))
        return None if code is None else column.buckets[code]

    def places(self, ids: Sequence[Id]) -> np.ndarray:
        """-1 for a row that another program has added since."""
        return np.fromiter((self.place_of.get(id, -1) for id in ids), np.intp, len(ids))

    def mask(self, ids: Sequence[Id]) -> np.ndarray:
        places = self.places(ids)
        is_given = np.zeros(len(self.ids), bool)
        is_given[places[places >= 0]] = True
        return is_given & self.is_stored

    def passing(self, opened: OpenIndex, where: dict[str, Any] | None) -> np.ndarray:
        return self.is_stored if where is None else self.mask(opened.index.ids(where=where))


def read(opened: OpenIndex, progress: Any) -> FieldTable:
    ids = opened.index.ids()
    place_of = {id: place for place, id in enumerate(ids)}
    empty = FieldTable(ids, place_of, np.ones(len(ids), bool), {}, frozenset())
    return _with_rows(empty, opened, ids, progress) if opened.fields else empty


def updated(table: FieldTable, opened: OpenIndex, ids: Sequence[Id], progress: Any) -> FieldTable:
    """After these rows were edited, deleted or restored."""
    if all(id in table.place_of for id in ids):
        return _with_rows(table, opened, ids, progress)
    return read(opened, progress)


def _with_rows(
    table: FieldTable, opened: OpenIndex, ids: Sequence[Id], progress: Any
) -> FieldTable:
    is_stored = table.is_stored.copy()
    is_stored[table.places(ids)] = False
    names = dict.fromkeys((*opened.fields, *table.columns))
    values = {
        name: table.columns[name].values.copy()
        if name in table.columns
        else np.full(len(table.ids), None)
        for name in names
        if name not in table.uncounted
    }
    texts: dict[str, dict[str, str]] = {name: {} for name in values}
    uncounted = set(table.uncounted)
    for records in selections.pages(opened, ids, progress):
        places = table.places([record.id for record in records])
        is_stored[places] = True
        for name in list(values):
            found = _countable([record.metadata.get(name) for record in records], texts[name])
            if found is None:
                uncounted.add(name)
                del values[name], texts[name]
            else:
                values[name][places] = np.array(found, object)
    columns = {name: _column(name, each) for name, each in values.items()}
    return replace(table, is_stored=is_stored, columns=columns, uncounted=frozenset(uncounted))


def _countable(values: list[Any], texts: dict[str, str]) -> list[Any] | None:
    """The values with one copy of each text, or None if the field cannot be counted."""
    kinds = set(map(type, values))
    if list in kinds or dict in kinds:
        return None
    if str in kinds:
        values = [texts.setdefault(each, each) if type(each) is str else each for each in values]
    is_long = max(map(len, texts), default=0) > _MAX_VALUE_CHARACTERS
    return None if is_long or len(texts) > MAX_VALUES else values


def _column(name: str, values: np.ndarray) -> Column:
    listed = values.tolist()
    counts = Counter(map(_key, listed))
    counts.pop(_key(None), None)
    are_numbers = all(type(value) in _NUMBERS for _, value in counts)
    most = MAX_VALUES if name.lower() in LABEL_NAMES or not are_numbers else MAX_COLORS
    missing = [{name: {"$exists": False}}, {name: {"$in": [None]}}]
    no_value = Bucket(NO_VALUE, clause={"$or": missing})
    if len(counts) > most:
        buckets, codes = _ranges(name, listed)
        return Column(values, [*buckets, no_value], codes, {})
    by_count = [key for key, _ in counts.most_common()]
    colored = by_count[:MAX_COLORS]
    order = [colored[n] for n in tables.sorted_places([value for _, value in colored], False)]
    code_of = {key: code for code, key in enumerate(order + by_count[MAX_COLORS:])}
    buckets = [
        Bucket(
            wording.full_text(value) or "“”",
            code if code < MAX_COLORS else GREY,
            clause={name: {"$in": [value]}},
            is_text=isinstance(value, str),
        )
        for (_, value), code in code_of.items()
    ]
    coded: Iterable[int] = (code_of.get(_key(value), len(buckets)) for value in listed)
    return Column(values, [*buckets, no_value], np.fromiter(coded, np.int16, len(listed)), code_of)


def _ranges(name: str, values: list[Any]) -> tuple[list[Bucket], np.ndarray]:
    """Ranges that hold about as many rows each. Rows without a number get the code after theirs."""
    places = [place for place, value in enumerate(values) if type(value) in _NUMBERS]
    numbers = np.fromiter((values[place] for place in places), float, len(places))
    edges = np.unique(np.quantile(numbers, np.linspace(0, 1, _RANGES + 1)[1:-1]))
    steps, bins = np.unique(np.searchsorted(edges, numbers, "right"), return_inverse=True)
    buckets = []
    for step in range(len(steps)):
        members = np.flatnonzero(bins == step)
        low = values[places[members[numbers[members].argmin()]]]
        high = values[places[members[numbers[members].argmax()]]]
        title = " to ".join(dict.fromkeys(map(wording.cell, (low, high))))
        shade = step / max(1, len(steps) - 1)
        buckets.append(Bucket(title, 0, shade, {name: {"$gte": low, "$lte": high}}))
    codes = np.full(len(values), len(buckets), np.int16)
    codes[places] = bins
    return buckets, codes


def _key(value: Any) -> tuple[bool, Any]:
    """In a filter True is not 1, though in a dict it is."""
    return type(value) is bool, value
