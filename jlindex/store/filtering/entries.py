"""What is indexed of a row's metadata, and the lookups that find it again.

Long text and huge numbers are indexed by a short form that keeps their order. Only rows whose short
form cannot settle a condition have their JSON read.
"""

import sys
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, TypeAlias

from jlindex.checks.filters import BOOLEAN, NULL, NUMBER, TEXT, TIME, Condition, KeyPath, kind_of
from jlindex.checks.records import Metadata

PREFIX = 100  # code points
_HUGE = 1 << 63  # SQLite's integers end here

# Where a value stands. The first two are the `listed` column of docs/format.md.
SINGLE = 0  # the row's only value under the key
LISTED = 1  # an element of a list under the key
REPEATED = 2  # the value under the key in one of a list of dicts
ANY_PLACE = (SINGLE, LISTED, REPEATED)


class Field(NamedTuple):
    """What a column holds: the values under a key or, with `presence`, which rows have the key."""

    path: KeyPath
    presence: bool

    @classmethod
    def of(cls, condition: Condition) -> "Field":
        return cls(condition.path, condition.operator == "$exists")

    @property
    def has_postings(self) -> bool:
        """Nested values have none, and nor has a key whose value is a dict or an empty list."""
        return len(self.path) == 1 and not self.presence


class Bound(NamedTuple):
    value: Any
    inclusive: bool


class Between(NamedTuple):
    low: Bound | None = None
    high: Bound | None = None


class OneOf(NamedTuple):
    values: list[Any]


class Containing(NamedTuple):
    part: str


class CutShort(NamedTuple):
    """Text that may go on past its short form."""


Test: TypeAlias = Between | OneOf | Containing | CutShort


class Lookup(NamedTuple):
    """The rows with an entry of this kind, in one of these places, whose short form passes."""

    kind: int
    places: tuple[int, ...]
    test: Test


def compares_times(lookups: Iterable[Lookup]) -> bool:
    """Only a column can answer these, since SQLite has the times as they were written."""
    return any(lookup.kind == TIME for lookup in lookups)


EVERY_ENTRY = [Lookup(kind, ANY_PLACE, Between()) for kind in (NULL, BOOLEAN, NUMBER, TEXT)]


def entries_of(metadata: Metadata, field: Field) -> Iterator[tuple[int, int, Any]]:
    """The kind, place and short form of each entry. A key's presence counts as one null."""
    if not field.presence:
        for kind, place, value in scalars_at(metadata, field.path):
            yield kind, place, short_form(kind, value)
    elif _values_at(metadata, field.path):
        yield NULL, SINGLE, 0


def scalars_at(metadata: Metadata, path: KeyPath) -> Iterator[tuple[int, int, Any]]:
    """The kind, place and whole value of each scalar that a condition on this key can match."""
    for place, value in _values_at(metadata, path):
        listed = type(value) is list
        for item in value if listed else (value,):
            if (kind := kind_of(item)) is not None:
                yield kind, LISTED if listed else place, item


def short_form(kind: int, value: Any) -> Any:
    if kind == TEXT:
        return value[:PREFIX]
    if kind == NUMBER and not -_HUGE < value < _HUGE:
        return float(max(-sys.float_info.max, min(value, sys.float_info.max)))
    return 0 if kind == NULL else value


def is_shortened(kind: int, value: Any) -> bool:
    """Whether another value may have the same short form."""
    return len(value) >= PREFIX if kind == TEXT else kind == NUMBER and abs(value) >= _HUGE


def _values_at(metadata: Metadata, path: KeyPath) -> list[tuple[int, Any]]:
    """The place and value of each occurrence of the key. The way to it may lead through lists."""
    if path[0] not in metadata:
        return []
    found = [(SINGLE, metadata[path[0]])]
    for key in path[1:]:
        outer, found = found, []
        for place, value in outer:
            if type(value) is list:
                dicts = (item for item in value if type(item) is dict)
                found += [(REPEATED, item[key]) for item in dicts if key in item]
            elif type(value) is dict and key in value:
                found.append((place, value[key]))
    return found
