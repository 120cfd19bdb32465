"""The options of `read`, checked once.

Messages put an option's name in backticks, so that a front can show its own spelling of it.
"""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from os import PathLike
from typing import Any

from jlindex.batches import Layout
from jlindex.checks.limits import MAX_SPARSE_WIDTH
from jlindex.errors import InputError, unknown_name
from jlindex.progress import ProgressCallback

ROLES = ("vector", "id", "metadata", "text", "ignored")
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass(frozen=True)
class Options:
    """None leaves a matter to be guessed. `read` describes each option."""

    format: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: int | None = None
    quotes: bool | None = None
    roles: Mapping[str, str] = field(default_factory=dict)
    key: str | None = None
    ids_file: str | PathLike[str] | None = None
    metadata_file: str | PathLike[str] | None = None
    first_column: int | None = None
    input_dim: int | None = None
    phrases: bool = False
    skip_bad: bool = False
    prune: bool = False
    layout: Layout | None = None
    progress: ProgressCallback | None = None


def check_options(given: Mapping[str, Any]) -> Options:
    """The options as given, or an error that names the one at fault."""
    names = [option.name for option in fields(Options)]
    for name in given:
        if name not in names:
            raise unknown_name("option", name, names)
    values = {name: value for name, value in given.items() if value is not None}
    for name, value in values.items():
        if name in _RULES and not _RULES[name][0](value):
            raise InputError(f"`{name}` must be {_RULES[name][1]}, not {value!r}")
    for role in values.get("roles", {}).values():
        if role not in ROLES:
            raise unknown_name("role", role, ROLES)
    values["roles"] = {str(name): role for name, role in values.get("roles", {}).items()}
    if "delimiter" in values:
        values["delimiter"] = _DELIMITER_NAMES.get(values["delimiter"], values["delimiter"])
    return Options(**values)


def _is_encoding(name: Any) -> bool:
    try:
        "a".encode(name)
    except (LookupError, TypeError, ValueError):
        return False
    return True


def _is_delimiter(value: Any) -> bool:
    return isinstance(value, str) and (
        value in _DELIMITER_NAMES or (len(value) == 1 and value not in '"\r\n\0')
    )


def _is_whole(value: Any, least: int, most: int) -> bool:
    return isinstance(value, numbers.Integral) and least <= int(value) <= most


_RULES = {
    "format": (lambda v: isinstance(v, str), "the name of a format"),
    "encoding": (_is_encoding, "the name of a text encoding, such as utf-8 or cp1252"),
    "delimiter": (_is_delimiter, "one character, or tab, space, comma or semicolon"),
    "decimal": (lambda v: v in (".", ","), "'.' or ','"),
    "header": (lambda v: _is_whole(v, 0, 10_000), "the header's line number, or 0 for none"),
    "quotes": (lambda v: v in (True, False), "True or False"),
    "roles": (lambda v: isinstance(v, Mapping), "a mapping of column names to roles"),
    "key": (lambda v: isinstance(v, str), "the name of an array, a sheet or a split, or a path"),
    "ids_file": (lambda v: isinstance(v, str | PathLike), "a path"),
    "metadata_file": (lambda v: isinstance(v, str | PathLike), "a path"),
    "first_column": (lambda v: _is_whole(v, 0, 1), "0 or 1"),
    "input_dim": (lambda v: _is_whole(v, 1, MAX_SPARSE_WIDTH), f"from 1 to {MAX_SPARSE_WIDTH:,}"),
    "phrases": (lambda v: v in (True, False), "True or False"),
    "skip_bad": (lambda v: v in (True, False), "True or False"),
    "prune": (lambda v: v in (True, False), "True or False"),
    "layout": (lambda v: isinstance(v, Layout), "the layout of an index or of a dataset"),
    "progress": (callable, "a function"),
}
