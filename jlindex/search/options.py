"""The options of a search. Keywords, flags and HTTP fields are all made from this one list."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any, Literal, TypedDict, TypeVar, get_args

from jlindex.checks.arguments import choice, flag, fraction, metadata_key, number, whole_number
from jlindex.checks.limits import MAX_DIVERSE_HITS, MAX_K
from jlindex.errors import InputError, unknown_name

Mode = Literal["hybrid", "vector", "keyword"]
HYBRID, VECTOR, KEYWORD = MODES = get_args(Mode)
F = TypeVar("F", bound=Callable[..., Any])

_probability = partial(fraction, allow_one=True)


def _option(
    default: Any, check: Callable[[str, Any], Any], help: str, *, retrieval: bool = False
) -> Any:
    """A `retrieval` option changes how rows are found. Any other is left to `arranging.py`."""
    return field(default=default, metadata={"check": check, "help": help, "retrieval": retrieval})


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options that are plain values."""

    radius: float | None = _option(None, number, "Only hits within this distance.", retrieval=True)
    exact: bool = _option(False, flag, "Compare with every row.", retrieval=True)
    confidence: float | None = _option(
        None,
        _probability,
        "Find each true neighbour with at least this probability, on any data.",
        retrieval=True,
    )
    target_recall: float | None = _option(
        None, _probability, "In place of the index's own, for this search.", retrieval=True
    )
    with_metadata: bool = _option(True, flag, "Whether hits have metadata.", retrieval=True)
    offset: int = _option(
        0, partial(whole_number, low=0, high=MAX_K), "Skip this many hits, or groups."
    )
    group_by: str | None = _option(
        None, metadata_key, "Find the k nearest groups of rows that share this key's value."
    )
    per_group: int = _option(
        1, partial(whole_number, low=1, high=MAX_K), "The most hits of one group."
    )
    diversity: float = _option(
        0.0,
        partial(number, span=(0, 1)),
        "From 0 to 1: how much to prefer hits that differ from each other.",
    )
    mode: Mode | None = _option(  # noqa: RUF009
        None,
        partial(choice, names=MODES),
        "Search by the vector, by keywords, or by both. The default uses all that it can.",
        retrieval=True,
    )
    rerank: bool = _option(
        True, flag, "Whether a reranker, if there is one, orders the hits.", retrieval=True
    )


class SearchOptions(TypedDict, total=False):
    """The same options and the filter, as type checkers see the keywords of `search`."""

    where: Mapping[str, Any] | None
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
    rerank: bool


OPTIONS = {each.name: each for each in fields(Options)}


def checked(name: str, value: Any) -> Any:
    if name not in OPTIONS:
        raise unknown_name("option", name, ["k", "where", "text", *OPTIONS])
    option = OPTIONS[name]
    return value if value is option.default else option.metadata["check"](name, value)


def check_together(k: int | None, options: Options) -> None:
    if k is None and options.radius is None:
        raise InputError("k=None needs a radius")
    if options.exact and options.confidence:
        raise InputError("give exact=True or a confidence, not both")
    if options.target_recall and (options.exact or options.confidence):
        raise InputError("give only one of target_recall, exact=True and a confidence")
    if options.group_by is None and options.per_group != 1:
        raise InputError("per_group needs group_by")
    if options.diversity and (k is None or options.offset + k > MAX_DIVERSE_HITS):
        raise InputError(f"diversity needs a k, and offset + k of at most {MAX_DIVERSE_HITS:,}")
    if k is not None and (options.offset + k) * options.per_group > MAX_K:
        raise InputError(f"(offset + k) * per_group must be at most {MAX_K:,}")


def with_options_in_signature(function: F) -> F:
    """Spell out a function's `**options` for `help` and `inspect`."""
    signature = inspect.signature(function)
    keyword = partial(inspect.Parameter, kind=inspect.Parameter.KEYWORD_ONLY)
    own = [each for each in signature.parameters.values() if each.kind is not each.VAR_KEYWORD]
    options = [keyword(name, default=each.default) for name, each in OPTIONS.items()]
    parameters = [*own, keyword("where", default=None), *options]
    function.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    return function
