"""The value of one cell: a number, or metadata."""

import datetime
import decimal
import json
import math
import re
import reprlib
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jlindex.checks.limits import MAX_METADATA_DEPTH
from jlindex.readers.faults import BadRow

MISSING = frozenset(("", "na", "n/a", "#n/a", "nan", "null", "none", "<na>", "?", "-", "\\n"))
# Longer whole numbers are codes, which a spreadsheet or a float would round.
WHOLE = re.compile(r"0|-?[1-9][0-9]{0,14}")
# How numpy.savetxt writes every number, unless it is given a format.
_SAVETXT = re.compile(r"-?\d\.\d{18}e\+(0\d|1[0-4])")
_BOOLEANS = {"true": 1.0, "false": 0.0}
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([,'’\xa0\u202f]\d{3})+(\.\d+)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([.'’\xa0\u202f]\d{3})+(,\d+)?"),
}
EITHER_DECIMAL = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
SURROGATE = re.compile("[\ud800-\udfff]")

shown = reprlib.repr


@dataclass(frozen=True)
class Numbers:
    """How a file writes numbers. Unless that is `stated`, 1,234 is not taken for a thousand."""

    decimal: str = "."
    stated: bool = False

    def parse(self, value: Any) -> float | None:
        if not isinstance(value, str):
            if isinstance(value, bool) or not isinstance(value, int | float | decimal.Decimal):
                return None
            return float(value) if isinstance(value, float) else float(decimal.Decimal(value))
        text = value.strip().replace("−", "-")
        if _GROUPED[self.decimal].fullmatch(text):
            if EITHER_DECIMAL.fullmatch(text) and not self.stated:
                return None
            text = re.sub(rf"[^-\d{self.decimal}]", "", text)
        if "_" in text or (self.decimal == "," and "." in text):
            return None
        try:
            return float(text.replace(self.decimal, "."))
        except ValueError:
            return None

    def parse_all(self, values: Sequence[Any], names: Sequence[str] | None = None) -> np.ndarray:
        """The values as float64, or `BadRow` for the first that is no number."""
        try:
            text = "".join(values)
            if self.decimal == "." and "_" not in text:
                return np.array(values, np.float64)
        except (TypeError, ValueError):
            pass
        parsed = [self.parse(value) for value in values]
        if names and None in parsed:  # columns of True and False, as pandas.get_dummies makes
            pairs = zip(parsed, values, strict=True)
            parsed = [as_boolean(value) if number is None else number for number, value in pairs]
        if None not in parsed:
            return np.array(parsed, np.float64)
        at = parsed.index(None)
        where = f"column {names[at]!r}" if names else f"value {at + 1} of the vector"
        if values[at] is None or values[at] == "":
            raise BadRow(f"{where} is missing")
        hint = " (if it is one, set `decimal`)" if is_number(values[at]) else ""
        raise BadRow(f"{where} is {shown(values[at])}, not a number{hint}")


PLAIN_NUMBERS = Numbers()
_BOTH_WAYS = Numbers(".", stated=True), Numbers(",", stated=True)


def is_number(value: Any) -> bool:
    """Whether a value is a number with either decimal mark."""
    return any(numbers.parse(value) is not None for numbers in _BOTH_WAYS)


def as_whole(value: Any) -> int | None:
    """The whole number that a value is written as, if it is one."""
    text = str(value).strip()
    if WHOLE.fullmatch(text):
        return int(text)
    return int(float(text)) if _SAVETXT.fullmatch(text) and float(text).is_integer() else None


def as_boolean(value: Any) -> float | None:
    return _BOOLEANS.get(str(value).strip().lower()) if isinstance(value, str | bool) else None


def is_missing(value: Any) -> bool:
    if isinstance(value, str):
        return value.strip().lower() in MISSING
    return value is None or (isinstance(value, float) and math.isnan(value))


def parse_json(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise BadRow(f"not valid JSON: {error.msg} (character {error.pos + 1})") from None
    except (RecursionError, ValueError):
        raise BadRow("the JSON is nested too deeply, or holds an endless number") from None


def plain(value: Any, depth: int = 0) -> Any:
    """A value as JSON can hold it: dates become ISO text, and NaN becomes None or is left out."""
    if isinstance(value, str):
        if not value.isascii() and SURROGATE.search(value):
            raise BadRow(f"the text {shown(value)} holds half a character")
        return value
    if value is None or isinstance(value, int):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if depth >= MAX_METADATA_DEPTH:
        raise BadRow(f"the metadata is nested more than {MAX_METADATA_DEPTH} deep")
    if isinstance(value, dict):
        pairs = ((plain(str(key)), item, plain(item, depth + 1)) for key, item in value.items())
        return {key: new for key, old, new in pairs if new is not None or old is None}
    if isinstance(value, list | tuple):
        return [plain(item, depth + 1) for item in value]
    return _plain_scalar(value)


def _plain_scalar(value: Any) -> Any:
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    if isinstance(value, decimal.Decimal):
        return int(value) if value.as_tuple().exponent == 0 else plain(float(value))
    if isinstance(value, uuid.UUID):
        return str(value)
    if isinstance(value, np.generic) and value.dtype.kind in "fiub":
        return plain(float(value) if value.dtype.kind == "f" else value.item())
    if isinstance(value, bytes):
        try:
            return value.decode()
        except UnicodeDecodeError:
            pass
    raise BadRow(f"{shown(value)} is neither text nor a number")
