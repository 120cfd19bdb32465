"""The filter language: a user's dict becomes a checked tree."""

import itertools
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple, TypeAlias

from jlindex.checks.limits import MAX_FILTER_DEPTH, MAX_FILTER_VALUES
from jlindex.checks.records import plain
from jlindex.errors import InputError, unknown_name

NULL, BOOLEAN, NUMBER, TEXT = range(4)
_KINDS = {type(None): NULL, bool: BOOLEAN, int: NUMBER, float: NUMBER, str: TEXT}
_ORDERINGS = ("$gt", "$gte", "$lt", "$lte")
_COMPARISONS = ("$eq", "$ne", *_ORDERINGS, "$in", "$nin", "$contains")
_CONNECTIVES = ("$and", "$or", "$not")


# Tuples, since a filter is hashed on every search that uses it.
class Condition(NamedTuple):
    """`$in`, `$contains` or an ordering. Each operand has its kind, so that True is not 1."""

    key: str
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


def parse_filter(where: Any, depth: int = 0) -> Filter:
    """Check a filter and return its tree."""
    if not isinstance(where, Mapping):
        raise InputError(f'a filter must be a dict such as {{"label": "Bag"}}, not {where!r:.60}')
    _check_depth(depth)
    return _all([_clause(key, value, depth) for key, value in where.items()])


def _clause(key: Any, value: Any, depth: int) -> Filter:
    if not isinstance(key, str):
        raise InputError(f"a filter's keys must be text, not {key!r}")
    if key == "$not":
        return Combination(key, (parse_filter(value, depth + 1),))
    if key in _CONNECTIVES:
        if not isinstance(value, list | tuple):
            raise InputError(f"{key} takes a list of filters, not {value!r:.60}")
        return Combination(key, tuple(parse_filter(part, depth + 1) for part in value))
    if key in _COMPARISONS:
        raise InputError(f'{key} goes under a key, as in {{"year": {{"{key}": ...}}}}')
    if key.startswith("$") and _holds_filters(value):  # otherwise it is a key like "$price"
        raise unknown_name("filter operator", key, _CONNECTIVES)
    return _about(plain(key), value, depth)


def _holds_filters(value: Any) -> bool:
    if isinstance(value, Mapping):
        return not all(str(key).startswith("$") for key in value)
    return isinstance(value, list | tuple)


def _about(key: str, test: Any, depth: int) -> Filter:
    _check_depth(depth)
    if not isinstance(test, Mapping):
        return Condition(key, "$in", (_operand(key, test),))
    if not test:
        raise InputError(f"the filter on {key!r} has no operator")
    return _all([_comparison(key, name, value, depth) for name, value in test.items()])


def _comparison(key: str, operator: Any, value: Any, depth: int) -> Filter:
    if operator == "$not":
        return Combination("$not", (_about(key, value, depth + 1),))
    if operator not in _COMPARISONS:
        raise unknown_name("filter operator", operator, (*_COMPARISONS, "$not"))
    value = _listed(key, operator, value) if operator in ("$in", "$nin") else [value]
    operands = tuple(_operand(key, each) for each in value)
    if operator in _ORDERINGS and operands[0][0] not in (NUMBER, TEXT):
        raise InputError(f"{operator} on {key!r} takes a number or text, not {value[0]!r}")
    if operator in ("$ne", "$nin"):
        return Combination("$not", (Condition(key, "$in", operands),))
    return Condition(key, "$in" if operator == "$eq" else operator, operands)


def _listed(key: str, operator: str, values: Any) -> list[Any]:
    single = isinstance(values, str | bytes | Mapping) or getattr(values, "ndim", 1) == 0
    if single or not isinstance(values, Collection):  # a filter may be read twice
        raise InputError(f"{operator} on {key!r} takes a list, not {values!r:.60}")
    listed = list(itertools.islice(values, MAX_FILTER_VALUES + 1))
    if len(listed) > MAX_FILTER_VALUES:
        raise InputError(f"{operator} on {key!r} has more than {MAX_FILTER_VALUES:,} values")
    return listed


def _operand(key: str, value: Any) -> tuple[int, Any]:
    try:
        value = plain(value)
    except InputError as error:
        raise InputError(f"the filter on {key!r}: {error}") from None
    kind = kind_of(value)
    if kind is None:
        raise InputError(
            f"the filter on {key!r} compares with {value!r:.60}: use a single value, or $in"
        )
    return kind, value


def _all(parts: list[Filter]) -> Filter:
    return parts[0] if len(parts) == 1 else Combination("$and", tuple(parts))


def _check_depth(depth: int) -> None:
    if depth > MAX_FILTER_DEPTH:
        raise InputError(f"the filter is nested more than {MAX_FILTER_DEPTH} deep")
