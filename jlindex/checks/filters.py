"""The filter language: a user's dict is checked, and becomes conditions and their combinations."""

import datetime
import itertools
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from jlindex.checks.limits import (
    MAX_FILTER_CONDITIONS,
    MAX_FILTER_DEPTH,
    MAX_FILTER_UNINDEXED_KEYS,
    MAX_FILTER_VALUES,
    MAX_QUERY_WORDS,
)
from jlindex.checks.records import plain
from jlindex.checks.times import comparable_time
from jlindex.errors import InputError, unknown_name
from jlindex.text.phrases import phrase_form, words_in

NULL, BOOLEAN, NUMBER, TEXT = range(4)  # the kinds of value, as docs/format.md numbers them
TIME = 4  # only of an operand: a date or a time, which is compared with the times in stored text
ORDERINGS = ("$gt", "$gte", "$lt", "$lte")
_KINDS = {type(None): NULL, bool: BOOLEAN, int: NUMBER, float: NUMBER, str: TEXT}
_COMPARISONS = ("$eq", "$ne", *ORDERINGS, "$in", "$nin", "$contains", "$exists", "$phrase")
_CONNECTIVES = ("$and", "$or", "$not")
_OPERATORS_UNDER_A_KEY = (*_COMPARISONS, "$not")
# These came after the first release, so wherever they were keys then, they still are.
_ALSO_TOP_LEVEL_KEYS = ("$exists", "$phrase")
_ALSO_NESTED_KEYS = ("phrase",)
DATE = "$date"  # {"$date": "2024-01-31"} is a date or a time where there is only JSON
TIME_TYPES = (datetime.date, np.datetime64)
_MAPPINGS = (dict, Mapping)  # a check for the first is much quicker

KeyPath: TypeAlias = tuple[str, ...]
"""A top-level key, and any keys below it."""


# Tuples, since a filter is hashed on every search that uses it.
class Condition(NamedTuple):
    """`$in`, `$contains`, `$exists`, `$phrase` or an ordering.

    An operand has its kind, so True is not 1.
    """

    path: KeyPath
    operator: str
    operands: tuple[tuple[int, Any], ...]


class Combination(NamedTuple):
    """`$and`, `$or`, or `$not` of a single part."""

    operator: str
    parts: tuple["Filter", ...]


Filter: TypeAlias = Condition | Combination


def kind_of(value: Any) -> int | None:
    """The kind of a plain scalar. Lists and objects have none."""
    return _KINDS.get(type(value))


def parse_filter(where: Any) -> Filter:
    """Check a filter, and give it in its parsed form."""
    return _Parser().filter(where, 0)


def conditions_of(where: Filter) -> Iterator[Condition]:
    if isinstance(where, Condition):
        yield where
    else:
        for part in where.parts:
            yield from conditions_of(part)


def require_condition(where: Filter | None) -> None:
    """For a delete without ids: a filter that was built from an empty list must not wipe all."""
    if where is None or not any(conditions_of(where)):
        raise InputError("delete needs ids, or a filter with a condition")
    if _constant_value(where):
        raise InputError(
            "this filter would delete every row, since one of its alternatives has no condition"
        )


def _constant_value(where: Filter) -> bool | None:
    """What the filter gives whatever its conditions give, or None if it depends on them."""
    if isinstance(where, Condition):
        return None
    values = set(map(_constant_value, where.parts))
    if where.operator == "$not":
        return None if None in values else False in values
    decisive = where.operator == "$or"  # one true part decides an $or, one false part an $and
    if decisive in values:
        return decisive
    return None if None in values else not decisive


class _Parser:
    """Counts as it goes, so that a filter past a limit is refused before the rest is read."""

    def __init__(self) -> None:
        self._conditions = 0
        self._values = 0
        self._unindexed: set[KeyPath] = set()

    def filter(self, where: Any, depth: int) -> Filter:
        if not isinstance(where, _MAPPINGS):
            raise InputError(
                f'a filter must be a dict such as {{"label": "Bag"}}, not {where!r:.60}'
            )
        _check_depth(depth)
        if not where:
            self._count_condition()
        return _all([self._clause(key, value, depth) for key, value in where.items()])

    def _clause(self, key: Any, value: Any, depth: int) -> Filter:
        _check_key(key)
        if key == "$not":
            return Combination(key, (self.filter(value, depth + 1),))
        if key in _CONNECTIVES:
            if not isinstance(value, list | tuple):
                raise InputError(f"{key} takes a list of filters, not {value!r:.60}")
            if not value:
                self._count_condition()
            return Combination(key, tuple(self.filter(part, depth + 1) for part in value))
        if key in _COMPARISONS and key not in _ALSO_TOP_LEVEL_KEYS:
            raise InputError(f'{key} goes under a key, as in {{"year": {{"{key}": ...}}}}')
        if key.startswith("$") and _holds_filters(value):  # otherwise it is a key like "$price"
            raise unknown_name("filter operator", key, _CONNECTIVES)
        return self._under_key((plain(key),), value, depth)

    def _under_key(self, path: KeyPath, test: Any, depth: int) -> Filter:
        _check_depth(depth)
        if not isinstance(test, _MAPPINGS) or DATE in test:
            return self._condition(path, "$in", (_operand(path, test),))
        if not test:
            raise InputError(f"the filter on {shown(path)} has no operator")
        return _all([self._test(path, name, value, depth) for name, value in test.items()])

    def _test(self, path: KeyPath, name: Any, value: Any, depth: int) -> Filter:
        """One item of the dict under a key: an operator, or a nested key."""
        if name == "$not":
            return Combination("$not", (self._under_key(path, value, depth + 1),))
        if name in _COMPARISONS:
            return self._comparison(path, name, value)
        _check_key(name)
        lacks_its_sign = f"${name}" in _OPERATORS_UNDER_A_KEY and name not in _ALSO_NESTED_KEYS
        if name.startswith("$") or lacks_its_sign:
            raise unknown_name("filter operator", name, _OPERATORS_UNDER_A_KEY)
        return self._under_key((*path, plain(name)), value, depth + 1)

    def _comparison(self, path: KeyPath, operator: str, value: Any) -> Filter:
        if operator == "$phrase":
            return self._condition(path, operator, ((TEXT, _phrase(path, value)),))
        if operator in ("$in", "$nin"):
            operands = tuple(_operand(path, each) for each in self._listed(path, operator, value))
        else:
            operands = (_operand(path, value, times=operator != "$contains"),)
        if operator == "$exists":
            [(kind, wanted)] = operands
            if kind != BOOLEAN:
                raise InputError(f"$exists on {shown(path)} takes true or false, not {value!r:.60}")
            exists = self._condition(path, operator, ())
            return exists if wanted else Combination("$not", (exists,))
        if operator in ORDERINGS and operands[0][0] not in (NUMBER, TEXT, TIME):
            raise InputError(f"{operator} on {shown(path)} takes a number or text, not {value!r}")
        if operator in ("$ne", "$nin"):
            return Combination("$not", (self._condition(path, "$in", operands),))
        return self._condition(path, "$in" if operator == "$eq" else operator, operands)

    def _listed(self, path: KeyPath, operator: str, values: Any) -> list[Any]:
        if hasattr(values, "to_pylist"):  # an Arrow column
            values = values.to_pylist()
        single = isinstance(values, str | bytes | Mapping) or getattr(values, "ndim", 1) == 0
        if single or not isinstance(values, Collection):  # a filter may be read twice
            raise InputError(f"{operator} on {shown(path)} takes a list, not {values!r:.60}")
        listed = list(itertools.islice(values, MAX_FILTER_VALUES - self._values + 1))
        self._values += len(listed)
        if self._values > MAX_FILTER_VALUES:
            raise InputError(f"the filter's lists have more than {MAX_FILTER_VALUES:,} values")
        return listed

    def _condition(self, path: KeyPath, operator: str, operands: tuple[Any, ...]) -> Condition:
        self._count_condition()
        if len(path) > 1 or operator == "$exists":
            self._unindexed.add(path)
            if len(self._unindexed) > MAX_FILTER_UNINDEXED_KEYS:
                raise InputError(
                    f"the filter has more than {MAX_FILTER_UNINDEXED_KEYS} different keys "
                    "that are nested or tested with $exists"
                )
        return Condition(path, operator, operands)

    def _count_condition(self) -> None:
        self._conditions += 1
        if self._conditions > MAX_FILTER_CONDITIONS:
            raise InputError(
                f"the filter has more than {MAX_FILTER_CONDITIONS:,} conditions: "
                "to match many values of one key, use $in"
            )


def shown(path: KeyPath) -> str:
    """The path for a message, as in 'src'['lang']."""
    return f"{path[0]!r:.60}" + "".join(f"[{key!r:.60}]" for key in path[1:])


def _holds_filters(value: Any) -> bool:
    if isinstance(value, Mapping):
        return not all(str(key).startswith("$") for key in value)
    return isinstance(value, list | tuple)


def _operand(path: KeyPath, value: Any, *, times: bool = True) -> tuple[int, Any]:
    if isinstance(value, dict) and list(value) == [DATE]:
        moment = comparable_time(value[DATE]) if isinstance(value[DATE], str) else None
        if moment is None:
            raise InputError(f'{DATE} takes text such as "2024-01-31", not {value[DATE]!r:.60}')
        return (TIME, moment) if times else (TEXT, value[DATE])
    is_time = times and isinstance(value, TIME_TYPES)
    try:
        value = plain(value)
    except InputError as error:
        raise InputError(f"the filter on {shown(path)}: {error}") from None
    kind = kind_of(value)
    if kind is None:
        raise InputError(
            f"the filter on {shown(path)} compares with {value!r:.60}: use a single value, or $in"
        )
    return (TIME, comparable_time(value)) if is_time else (kind, value)


def _phrase(path: KeyPath, value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"$phrase on {shown(path)} takes text, not {value!r:.60}")
    phrase = phrase_form(value)
    if not words_in(phrase):
        raise InputError(f"$phrase on {shown(path)} needs a word, and {value!r:.60} has none")
    if phrase.count(" ") >= MAX_QUERY_WORDS:
        raise InputError(f"$phrase on {shown(path)} takes at most {MAX_QUERY_WORDS:,} words")
    return phrase


def _all(parts: list[Filter]) -> Filter:
    return parts[0] if len(parts) == 1 else Combination("$and", tuple(parts))


def _check_key(key: Any) -> None:
    if not isinstance(key, str):
        raise InputError(f"a filter's keys must be text, not {key!r}")


def _check_depth(depth: int) -> None:
    if depth > MAX_FILTER_DEPTH:
        raise InputError(f"the filter is nested more than {MAX_FILTER_DEPTH} deep")
