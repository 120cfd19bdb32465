"""BM25, with the constants and the inverse document frequency of SQLite's FTS5.

A term adds to a row's score: weight × count / (count + K1 × (1 - B + B × length / mean length)).
"""

import math
import operator
from array import array
from typing import NamedTuple

from jlindex.text.query_terms import QueryTerms

K1 = 1.2
B = 0.75
_LEAST_RARITY = 1e-6  # of a term that half of the rows have, or more


class Statistics(NamedTuple):
    """What BM25 needs to know of all the rows, for one query's terms."""

    rows: int
    """How many have any words."""
    length: int
    """Their words, in all."""
    rows_with: list[int]
    """How many have each term."""

    def plus(self, other: "Statistics") -> "Statistics":
        """Those of two indexes together, for the same text and language."""
        rows_with = list(map(operator.add, self.rows_with, other.rows_with))
        return Statistics(self.rows + other.rows, self.length + other.length, rows_with)


class Weights(NamedTuple):
    weights: "array[float]"
    bonuses: "array[float] | None"
    """What a row gains by having each term at all."""
    damping: float
    length_damping: float
    rarest: float
    """The score of a term that one row has, once, at the mean length."""
    name_score: float
    """In a short query with names, what a row scores at least if it has them all. Otherwise 0."""


def weighted(terms: QueryTerms, statistics: Statistics) -> Weights:
    """No count of a term is worth its whole weight, so a name's bonus outdoes all of its parts."""
    rows, length, rows_with = statistics
    weights = array("d")
    for count, repeats in zip(rows_with, terms.repeats, strict=True):
        rarity = math.log((rows - count + 0.5) / (count + 0.5))
        weights.append((K1 + 1) * repeats * (rarity if rarity > 0 else _LEAST_RARITY))
    bonuses, name_score = None, 0.0
    if terms.names:
        bonuses = array("d", bytes(8 * len(weights)))
        for place, parts, share in terms.names:
            bonuses[place] = share * sum(weights[part] for part in parts)
        name_score = sum(bonuses) if terms.names[0].share == 1 else 0.0
    rarest = max(_LEAST_RARITY, math.log(max(rows - 0.5, 1) / 1.5))
    return Weights(
        weights, bonuses, K1 * (1 - B), K1 * B * rows / (length or 1), rarest, name_score
    )
