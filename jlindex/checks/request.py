"""A search's options, checked once."""

import math
from functools import lru_cache
from numbers import Real
from typing import Any, NamedTuple

from jlindex.checks.arguments import flag, fraction, whole_number
from jlindex.checks.filters import Filter, parse_filter
from jlindex.checks.limits import MAX_DIVERSE_HITS, MAX_K
from jlindex.checks.records import plain
from jlindex.errors import InputError, unknown_name

HYBRID = "hybrid"
VECTOR = "vector"
KEYWORD = "keyword"
MODES = (HYBRID, VECTOR, KEYWORD)


class Request(NamedTuple):
    """The options of `Index.search`, under the same names."""

    k: int | None
    where: Filter | None
    radius: float | None
    exact: bool
    confidence: float | None
    target_recall: float | None
    with_metadata: bool
    offset: int
    group_by: str | None
    per_group: int
    diversity: float
    mode: str | None
    is_plain: bool
    """Whether the hits are simply the nearest rows: no later page, no groups and no diversity."""
    is_usual: bool
    """Whether it asks for the k nearest rows at some recall, and no more than that."""

    @staticmethod
    def of(where: Any, *options: Any) -> "Request":
        """From `where` and the other options, in the order of the fields above."""
        try:
            request = _remembered(*options)
        except TypeError:  # an option cannot be hashed, so it is about to be refused
            request = _checked(*options)
        return request if where is None else Request(request.k, parse_filter(where), *request[2:])

    def with_one_more_hit(self) -> "Request":
        return self if self.k is None else Request(self.k + 1, *self[1:])

    def plain(self, k: int | None, where: Filter | None, *, with_metadata: bool) -> "Request":
        """A plain request that searches in the same way as this one."""
        method = (self.radius, self.exact, self.confidence, self.target_recall)
        return Request(k, where, *_remembered(self.k, *method, with_metadata)[2:])


def _checked(
    k: Any,
    radius: Any,
    exact: Any,
    confidence: Any,
    target_recall: Any,
    with_metadata: Any,
    offset: Any = 0,
    group_by: Any = None,
    per_group: Any = 1,
    diversity: Any = 0.0,
    mode: Any = None,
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
    offset = whole_number("offset", offset, 0, MAX_K)
    per_group = whole_number("per_group", per_group, 1, MAX_K)
    if group_by is not None and not isinstance(group_by, str):
        raise InputError(f"group_by must be a top-level metadata key, not {group_by!r:.60}")
    if group_by is None and per_group != 1:
        raise InputError("per_group needs group_by")
    is_number = isinstance(diversity, Real) and not isinstance(diversity, bool)
    if not is_number or not 0 <= diversity <= 1:
        raise InputError(f"diversity must be a number from 0 to 1, not {diversity!r:.60}")
    if diversity and (k is None or offset + k > MAX_DIVERSE_HITS):
        raise InputError(f"diversity needs a k, and offset + k of at most {MAX_DIVERSE_HITS:,}")
    if k is not None and (offset + k) * per_group > MAX_K:
        raise InputError(f"(offset + k) * per_group must be at most {MAX_K:,}")
    if mode is not None and (not isinstance(mode, str) or mode not in MODES):
        raise unknown_name("mode", mode, MODES)
    by_distance = mode in (None, VECTOR)
    is_plain = not offset and group_by is None and not diversity
    return Request(
        k=k,
        where=None,
        radius=radius,
        exact=exact,
        confidence=confidence,
        target_recall=target_recall,
        with_metadata=flag("with_metadata", with_metadata),
        offset=offset,
        group_by=plain(group_by),
        per_group=per_group,
        diversity=float(diversity),
        mode=mode,
        is_plain=is_plain,
        is_usual=is_plain and by_distance and radius is None and not exact and confidence is None,
    )


# Checking takes a tenth as long as a search, and a program asks with the same few options.
_remembered = lru_cache(maxsize=256, typed=True)(_checked)
