"""A metadata filter from conditions that a person fills in, and values that they pick."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from .fields import Bucket

OPERATORS = {
    "is": "$in",
    "is not": "$nin",
    "is one of": "$in",
    "contains": "$contains",
    ">": "$gt",
    "≥": "$gte",
    "<": "$lt",
    "≤": "$lte",
}
_WORDS = {"true": True, "false": False, "null": None}


@dataclass(frozen=True)
class FormCondition:
    field: str
    operator: str
    text: str


@dataclass(frozen=True)
class Pick:
    """A value that was clicked among a field's counts."""

    field: str
    bucket: Bucket


@dataclass(frozen=True)
class Filter:
    """What the panel holds, with the conditions that are not filled in yet."""

    conditions: tuple[FormCondition, ...] = ()
    match_all: bool = True
    picks: tuple[Pick, ...] = ()
    """A row must have one of the picked values of each field."""

    def toggled(self, pick: Pick) -> "Filter":
        others = tuple(each for each in self.picks if each != pick)
        return replace(self, picks=others if pick in self.picks else (*others, pick))

    def where(self, *, without: str | None = None) -> dict[str, Any] | None:
        """The library's filter, perhaps `without` the picks of one field."""
        clauses: dict[str, list[dict[str, Any]]] = {}
        for pick in self.picks:
            if pick.field != without:
                clauses.setdefault(pick.field, []).append(pick.bucket.clause)
        parts: list[dict[str, Any]] = [{"$or": each} for each in clauses.values()]
        if typed := where(self.conditions, match_all=self.match_all):
            parts.append(typed)
        return {"$and": parts} if parts else None


def where(conditions: Iterable[FormCondition], *, match_all: bool = True) -> dict[str, Any] | None:
    """The library's filter. Conditions that have no value yet are left out."""
    parts = [_clause(each) for each in conditions if each.text]
    return {"$and" if match_all else "$or": parts} if parts else None


def _clause(condition: FormCondition) -> dict[str, Any]:
    operator = OPERATORS[condition.operator]
    text = condition.text
    if condition.operator == "is one of":
        values = [value for part in text.split(",") for value in _readings(part.strip())]
        return {condition.field: {operator: values}}
    readings = _readings(text)
    if operator in ("$in", "$nin"):
        return {condition.field: {operator: readings}}
    if operator == "$contains":
        return {"$or": [{condition.field: {operator: value}} for value in readings]}
    return {
        condition.field: {operator: readings[-1] if type(readings[-1]) in (int, float) else text}
    }


def _readings(text: str) -> list[Any]:
    """The text, and the value that it spells: someone who types 7 means "7" as well as 7."""
    if text.lower() in _WORDS:
        return [text, _WORDS[text.lower()]]
    try:
        number = float(text)
    except ValueError:
        return [text]
    if not math.isfinite(number):
        return [text]
    is_whole = text.strip().lstrip("+-").isdecimal() and abs(number) < 2**63
    return [text, int(text) if is_whole else number]
