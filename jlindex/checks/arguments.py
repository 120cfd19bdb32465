"""Checks of plain arguments: numbers, flags and paths."""

import math
import os
from collections.abc import Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from jlindex.errors import InputError, unknown_name

MAX_SEED = (1 << 64) - 1


def whole_number(name: str, value: Any, low: int, high: int | None = None) -> int:
    """The value as an int, if it is a whole number from `low` to `high`."""
    is_whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not is_whole or int(value) < low or (high is not None and int(value) > high):
        span = f"of at least {low:,}" if high is None else f"from {low:,} to {high:,}"
        raise InputError(f"{name} must be a whole number {span}, not {value!r}")
    return int(value)


def fraction(name: str, value: Any, *, allow_one: bool = False) -> float:
    """The value as a float, if it lies between 0 and 1."""
    is_real = isinstance(value, Real) and not isinstance(value, bool)
    if not is_real or not (0 < value < 1 or (allow_one and value == 1)):
        top = "at most 1" if allow_one else "below 1"
        raise InputError(f"{name} must be a number above 0 and {top}, not {value!r}")
    return float(value)


def number(name: str, value: Any, span: tuple[int, int] | None = None) -> float:
    """The value as a float, if it is a number within the span."""
    low, high = span or (-math.inf, math.inf)
    if not isinstance(value, Real) or isinstance(value, bool) or not low <= float(value) <= high:
        within = f" from {low} to {high}" if span else ""
        raise InputError(f"{name} must be a number{within}, not {value!r:.60}")
    return float(value)


def choice(name: str, value: Any, names: Sequence[str]) -> str:
    """The value, if it is one of these names."""
    if not isinstance(value, str) or value not in names:
        raise unknown_name(name, value, names)
    return str(value)


def metadata_key(name: str, value: Any) -> str:
    from jlindex.checks.records import plain  # it loads numpy, which `jlindex --help` does not

    if not isinstance(value, str):
        raise InputError(f"{name} must be a top-level metadata key, not {value!r:.60}")
    return str(plain(value))


def flag(name: str, value: Any) -> bool:
    """The value as a bool, if it is one."""
    if not isinstance(value, bool) and type(value).__name__ != "bool":  # numpy's
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def page_slice(offset: Any, limit: Any) -> slice:
    start = whole_number("offset", offset, 0)
    return slice(start, None if limit is None else start + whole_number("limit", limit, 0))


def as_folder(path: Any) -> Path:
    """The path, made absolute, if it can name a folder."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in os.fspath(path):
        raise InputError(f"the path must name a folder, not {path!r}")
    return Path(path).expanduser().absolute()


def threads_and_timeout(threads: Any, timeout: Any) -> tuple[int | None, float]:
    """The two options that belong to an open index and are not stored, checked."""
    if not isinstance(timeout, Real) or not float(timeout) >= 0:
        raise InputError(f"timeout must be a number of seconds, not {timeout!r}")
    return None if threads is None else whole_number("threads", threads, 1, 1024), float(timeout)
