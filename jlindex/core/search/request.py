"""A search's options, checked once."""

import math
from functools import lru_cache
from numbers import Real
from typing import Any, NamedTuple

from jlindex.checks.arguments import flag, fraction, whole_number
from jlindex.checks.filters import Filter, parse_filter
from jlindex.checks.limits import MAX_K
from jlindex.errors import InputError


class Request(NamedTuple):
    """The options of `Index.search`, under the same names."""

    k: int | None
    where: Filter | None
    radius: float | None
    exact: bool
    confidence: float | None
    target_recall: float | None
    with_metadata: bool
    is_usual: bool
    """Whether it asks for the k nearest rows at some recall, and no more than that."""

    @staticmethod
    def of(where: Any, *options: Any) -> "Request":
        """From `where` and the other options, in the order of the fields above."""
        try:
            request = _remembered(*options)
        except TypeError:  # an option cannot be hashed, so it is about to be refused
            request = _checked(*options)
        return request if where is None else request._replace(where=parse_filter(where))

    def with_one_more_hit(self) -> "Request":
        return self if self.k is None else Request(self.k + 1, *self[1:])


def _checked(
    k: Any, radius: Any, exact: Any, confidence: Any, target_recall: Any, with_metadata: Any
) -> Request:
    if k is None and radius is None:
        raise InputError("k=None needs a radius")
    if k is not None:
        k = whole_number("k", k, 1, MAX_K)
    if radius is not None:
        if not isinstance(radius, Real) or isinstance(radius, bool) or math.isnan(radius):
            raise InputError(f"radius must be a number, not {radius!r}")
        radius = float(radius)
    exact = flag("exact", exact)
    if confidence is not None:
        confidence = fraction("confidence", confidence, allow_one=True)
        if exact:
            raise InputError("give exact=True or a confidence, not both")
    if target_recall is not None:
        target_recall = fraction("target_recall", target_recall, allow_one=True)
        if exact or confidence is not None:
            raise InputError("give only one of target_recall, exact=True and a confidence")
    return Request(
        k=k,
        where=None,
        radius=radius,
        exact=exact,
        confidence=confidence,
        target_recall=target_recall,
        with_metadata=flag("with_metadata", with_metadata),
        is_usual=radius is None and not exact and confidence is None,
    )


# Checking takes a tenth as long as a search, and a program asks with the same few options.
_remembered = lru_cache(maxsize=256, typed=True)(_checked)
