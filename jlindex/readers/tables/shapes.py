"""What a column looks like, judged by its name or by its first values."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from jlindex.readers.tables.cells import as_whole, is_number
from jlindex.readers.tables.roles import ID_NAMES, LABEL_NAMES
from jlindex.readers.tables.vectors import are_base64_floats, looks_like_vector

ID_LIKE = re.compile(r"(?i:(.*[_ .-])?id)|.*[a-z]I[dD]")
COORDINATE = re.compile(
    r"([cdefuvxz]?|(dim|emb|vec|feat|pc|comp|pix|col)[a-z]*)\W?_?\d+\]?", re.IGNORECASE
)
ENOUGH_ROWS = 20  # a pattern in so many rows is no accident
_NUMBERED = re.compile(r"(.*?)(\d{1,7})\]?")
_BOOKKEEPING = re.compile(r"\(\d[\d.,]*\)|\d[\d.,]*-")  # negative numbers, as accounts have them
_FIGURES = re.compile(r"\W{0,3}\d[\d.,]*\W{0,3}")  # a number, even with a currency or a % sign
_VALUES_JUDGED = 16
_LONG_SERIES = 8  # so many numbered names are a series, wherever their numbers start
_PROSE_WORDS = 4
_MOST_CLASSES = 20


def kind_of(values: Sequence[Any]) -> str:
    """What most of the values are: "number", "vector", "text", "other" or "empty".

    A few bad cells must not hide a column of numbers.
    """
    values = values[:: 1 + len(values) // _VALUES_JUDGED]
    if not values:
        return "empty"
    half = len(values) / 2
    if sum(is_number(value) or _is_written_as(_BOOKKEEPING, value) for value in values) >= half:
        return "number"
    if sum(map(looks_like_vector, values)) >= half or are_base64_floats(values):
        return "vector"
    return "text" if sum(isinstance(value, str) for value in values) >= half else "other"


def numbered_series(names: Sequence[str]) -> list[list[str]]:
    """Groups of names such as x0, x1, x2, each in the order of its numbers."""
    groups = defaultdict(list)
    for name in names:
        if match := _NUMBERED.fullmatch(name):
            groups[match[1].lower()].append((int(match[2]), name))
    return [
        [name for _, name in sorted(group)]
        for stem, group in groups.items()
        if len(group) > 1
        and (min(group)[0] <= 1 or len(group) >= _LONG_SERIES)
        and not is_label_name(stem.rstrip("_ "))
    ]


def in_vector_order(names: Sequence[str]) -> list[str]:
    """Columns such as x1, x10, x2 or z, y, x are put in order; others stay as they are."""
    if sorted(map(str.lower, names)) in (["x", "y"], ["x", "y", "z"]):
        return sorted(names, key=str.lower)
    series = numbered_series(names)
    return series[0] if len(series) == 1 and len(series[0]) == len(names) else list(names)


def is_label_name(name: str) -> bool:
    return name.lower() in (*LABEL_NAMES, *ID_NAMES) or bool(ID_LIKE.fullmatch(name))


def are_figures(values: Sequence[Any]) -> bool:
    return all(_is_written_as(_FIGURES, value) for value in values)


def has_leading_zeros(values: Sequence[Any]) -> bool:
    return any(isinstance(value, str) and re.fullmatch(r"0\d+", value.strip()) for value in values)


def has_fractions(values: Sequence[Any]) -> bool:
    return any(as_whole(value) is None and is_number(value) for value in values)


def counts_from(values: Sequence[Any], start: int) -> bool:
    return all(as_whole(value) == number for number, value in enumerate(values, start))


def are_rising_wholes(values: Sequence[Any]) -> bool:
    wholes = [number for number in map(as_whole, values) if number is not None]
    return len(wholes) == len(values) >= ENOUGH_ROWS and wholes == sorted(set(wholes))


def are_classes(values: Sequence[Any]) -> bool:
    """Whether a few different values each come several times."""
    return 2 <= len(set(values)) <= min(len(values) / 2, _MOST_CLASSES)


def could_be_ids(values: Sequence[Any]) -> bool:
    plain = all(isinstance(value, str | int) for value in values)
    return plain and 0 < len(set(values)) == len(values)


def is_prose(values: Sequence[Any]) -> bool:
    words = sum(len(value.split()) for value in values if isinstance(value, str))
    return words >= _PROSE_WORDS * len(values)


def mean_length(values: Sequence[Any]) -> float:
    """How many characters a value takes to write, on average."""
    return sum(len(str(value)) for value in values) / max(1, len(values))


def _is_written_as(form: re.Pattern[str], value: Any) -> bool:
    return isinstance(value, str) and bool(form.fullmatch(value.strip()))
