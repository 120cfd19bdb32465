"""From a filter to the mask of the rows that pass it."""

import operator
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from jlindex.checks.filters import NUMBER, ORDERINGS, TEXT, Condition, Filter, KeyPath
from jlindex.checks.records import Metadata
from jlindex.store.filtering.entries import (
    ANY_PLACE,
    EVERY_ENTRY,
    LISTED,
    REPEATED,
    SINGLE,
    Between,
    Bound,
    Containing,
    CutShort,
    Field,
    Lookup,
    OneOf,
    is_shortened,
    scalars_at,
    short_form,
)
from jlindex.store.schema import in_chunks
from jlindex.text.phrases import has_phrase

_COMPARE = {"$gt": operator.gt, "$gte": operator.ge, "$lt": operator.lt, "$lte": operator.le}
_LOWER_BOUNDS = ("$gt", "$gte")
_INCLUSIVE = ("$gte", "$lte")
_IN_A_LIST = (LISTED, REPEATED)
_WITH_WORDS = (TEXT, NUMBER)
_NOT_AN_ELEMENT = (SINGLE, REPEATED)


class NotInMemoryError(Exception):
    """The filter needs a column or a row's JSON that only SQLite has."""


class Matcher(NamedTuple):
    """Answers filters about one commit."""

    live: np.ndarray
    look_up: Callable[[Field, Sequence[Lookup]], np.ndarray]
    """A new mask of the rows that any of the lookups finds."""
    metadata: Callable[[list[int]], list[Metadata]] | None = None
    """Needed only for a condition that short forms may leave in doubt."""
    phrase_candidates: Callable[[Condition], np.ndarray | None] | None = None
    """The rows that may have a phrase, or None if any with its key may."""

    def matching(self, where: Filter) -> np.ndarray:
        """For each row number, whether it is live and passes."""
        mask = self._mask(where)
        mask &= self.live
        return mask

    def _mask(self, where: Filter) -> np.ndarray:
        if isinstance(where, Condition):
            return self._condition(where)
        if not where.parts:
            return np.full(len(self.live), where.operator == "$and")
        if where.operator == "$not":
            return ~self._mask(where.parts[0])
        if where.operator == "$or":
            return reduce(operator.ior, map(self._mask, where.parts))
        return reduce(operator.iand, self._all_of(where.parts))

    def _all_of(self, parts: Iterable[Filter]) -> Iterator[np.ndarray]:
        """The parts' masks. Bounds on one key are taken together, to read only between them."""
        bounds: dict[tuple[KeyPath, int], list[Condition]] = defaultdict(list)
        for part in parts:
            if (
                isinstance(part, Condition)
                and part.operator in ORDERINGS
                and not is_shortened(*part.operands[0])
            ):
                [(kind, _)] = part.operands
                bounds[part.path, kind].append(part)
            else:
                yield self._mask(part)
        for (path, kind), conditions in bounds.items():
            yield self._between(Field(path, presence=False), kind, _tightest(conditions))

    def _between(self, field: Field, kind: int, between: Between) -> np.ndarray:
        if between.low is None or between.high is None:
            return self.look_up(field, [Lookup(kind, ANY_PLACE, between)])
        mask = self.look_up(field, [Lookup(kind, (SINGLE,), between)])
        # In a list, each bound may be met by another element.
        above = self.look_up(field, [Lookup(kind, _IN_A_LIST, Between(low=between.low))])
        if np.count_nonzero(above):
            below = self.look_up(field, [Lookup(kind, _IN_A_LIST, Between(high=between.high))])
            mask |= above & below
        return mask

    def _condition(self, condition: Condition) -> np.ndarray:
        field = Field.of(condition)
        certain, doubtful = _lookups(condition)
        if doubtful and self.metadata is None:
            raise NotInMemoryError
        if condition.operator == "$phrase":
            mask = np.zeros(len(self.live), bool)
            candidates = self.phrase_candidates(condition) if self.phrase_candidates else None
        else:
            mask, candidates = self.look_up(field, certain), None
        if doubtful:
            assert self.metadata is not None
            holds = _test_of(condition)
            if candidates is None:
                candidates = np.flatnonzero(self.look_up(field, doubtful) & self.live & ~mask)
            for chunk in in_chunks(candidates.tolist()):
                mask[chunk] = [
                    any(holds(*scalar) for scalar in scalars_at(metadata, condition.path))
                    for metadata in self.metadata(list(chunk))
                ]
        return mask


def _is_substring(condition: Condition) -> bool:
    return condition.operator == "$contains" and condition.operands[0][0] == TEXT


def _lookups(condition: Condition) -> tuple[Sequence[Lookup], Sequence[Lookup]]:
    """The lookups whose rows pass, and those whose rows may."""
    if condition.operator == "$exists":
        return EVERY_ENTRY, []
    if condition.operator == "$phrase":
        return [], [Lookup(kind, ANY_PLACE, Between()) for kind in _WITH_WORDS]
    if condition.operator in ORDERINGS:
        [(kind, value)] = condition.operands
        if not is_shortened(kind, value):
            return [Lookup(kind, ANY_PLACE, _tightest([condition]))], []
        short = short_form(kind, value)
        bound = Bound(short, inclusive=False)
        beyond = Between(low=bound) if condition.operator in _LOWER_BOUNDS else Between(high=bound)
        return [Lookup(kind, ANY_PLACE, beyond)], [Lookup(kind, ANY_PLACE, OneOf([short]))]
    places = (LISTED,) if condition.operator == "$contains" else ANY_PLACE
    shorts: dict[tuple[int, bool], set[Any]] = defaultdict(set)
    for kind, value in condition.operands:
        shorts[kind, is_shortened(kind, value)].add(short_form(kind, value))
    certain: list[Lookup] = []
    doubtful: list[Lookup] = []
    for (kind, shortened), values in shorts.items():
        (doubtful if shortened else certain).append(Lookup(kind, places, OneOf(list(values))))
    if _is_substring(condition):
        certain.append(Lookup(TEXT, _NOT_AN_ELEMENT, Containing(condition.operands[0][1])))
        doubtful.append(Lookup(TEXT, _NOT_AN_ELEMENT, CutShort()))
    return certain, doubtful


def _tightest(conditions: Iterable[Condition]) -> Between:
    """The range in which all these orderings hold."""
    low: Bound | None = None
    high: Bound | None = None
    for _, name, [(_, value)] in conditions:
        bound = Bound(value, name in _INCLUSIVE)
        if name not in _LOWER_BOUNDS:
            high = bound if high is None else min(high, bound)
        elif low is None or value > low.value or (value == low.value and low.inclusive):
            low = bound
    return Between(low, high)


def _test_of(condition: Condition) -> Callable[[int, int, Any], bool]:
    """The condition as a function of a scalar's kind, place and whole value."""
    if condition.operator == "$in":
        operands = set(condition.operands)
        return lambda kind, _, value: (kind, value) in operands
    [(its_kind, operand)] = condition.operands
    if condition.operator == "$phrase":
        return lambda kind, _, value: kind in _WITH_WORDS and has_phrase(str(value), operand)
    if compare := _COMPARE.get(condition.operator):
        return lambda kind, _, value: kind == its_kind and compare(value, operand)

    def contains(kind: int, place: int, value: Any) -> bool:
        if place == LISTED:
            return kind == its_kind and bool(value == operand)
        return kind == its_kind == TEXT and operand in value

    return contains
