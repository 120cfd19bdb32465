"""Arrow arrays as Python values. Dates and times become ISO text, whatever their year."""

import itertools
import json
from typing import Any

import numpy as np
import pyarrow as pa

from jlindex.errors import InputError
from jlindex.readers.tables.cells import parse_json
from jlindex.readers.tables.exported import PARQUET_MARK, stated

_MICROSECONDS_A_DAY = 86_400_000_000
_GREGORIAN_START = -141_427  # 15 October 1582, in days since 1970
_JULIAN_MARCH_OF_YEAR_0 = -719_470  # 1 March of the year 0 in the Julian calendar, likewise
_DAYS_IN_FOUR_YEARS = 1461


def column_values(column: Any, field: Any, *, julian: bool = False) -> list[Any]:
    """With `julian`, days before October 1582 count as the Julian calendar does."""
    values = _values(column, julian)
    if PARQUET_MARK in (field.metadata or {}):
        return [None if text is None else stated(parse_json(text)) for text in values]
    return values


def is_list(kind: Any) -> bool:
    tests = pa.types.is_list, pa.types.is_large_list, pa.types.is_fixed_size_list
    return any(test(kind) for test in tests)


def holds_bytes(kind: Any) -> bool:
    inner = _inner_types(kind)
    return any(map(holds_bytes, inner)) if inner else "binary" in str(kind)


def _values(array: Any, julian: bool) -> list[Any]:
    kind = array.type
    if not _needs_care(kind):
        return list(array.to_pylist())
    if isinstance(kind, pa.BaseExtensionType):
        return _extension_values(array, julian)
    if pa.types.is_dictionary(kind):
        return _values(array.dictionary_decode(), julian)
    if pa.types.is_temporal(kind):
        return _times(array, julian)
    if pa.types.is_struct(kind):
        fields = zip(*(_values(child, julian) for child in array.flatten()), strict=True)
        names = [field.name for field in kind]
        return _with_nulls(array, [dict(zip(names, row, strict=True)) for row in fields])
    if pa.types.is_map(kind):
        start, *_, end = offsets = array.offsets.to_pylist()
        keys = _values(array.keys[start:end], julian)
        pairs = zip(keys, _values(array.items[start:end], julian), strict=True)
        lengths = np.diff(offsets).tolist()
        return _with_nulls(array, [dict(itertools.islice(pairs, n)) for n in lengths])
    if is_list(kind):
        items = iter(_values(array.flatten(), julian))
        lengths = array.value_lengths().to_pylist()
        return [None if n is None else list(itertools.islice(items, n)) for n in lengths]
    return list(array.to_pylist())


def _needs_care(kind: Any) -> bool:
    """Whether pyarrow's own conversion may fail, or give something that JSON cannot hold."""
    if (
        isinstance(kind, pa.BaseExtensionType)
        or pa.types.is_temporal(kind)
        or pa.types.is_map(kind)
    ):
        return True
    return any(map(_needs_care, _inner_types(kind)))


def _inner_types(kind: Any) -> list[Any]:
    if pa.types.is_dictionary(kind):
        return [kind.value_type]
    return [kind.field(at).type for at in range(kind.num_fields)]


def _with_nulls(array: Any, values: list[Any]) -> list[Any]:
    valid = array.is_valid().to_pylist()
    return [value if is_valid else None for value, is_valid in zip(values, valid, strict=True)]


def _extension_values(array: Any, julian: bool) -> list[Any]:
    name = array.type.extension_name
    if name in ("arrow.uuid", "arrow.bool8"):
        return list(array.to_pylist())
    values = _values(array.storage, julian)
    if name == "arrow.json":
        return [None if text is None else parse_json(text) for text in values]
    if name == "pandas.period":
        return period_texts(values, array.type.__arrow_ext_serialize__())
    return values


def period_texts(ordinals: list[int | None], description: bytes) -> list[str | None]:
    """pandas stores a month or a quarter as the number of them since 1970."""
    try:
        import pandas as pd
    except ImportError:
        raise InputError("only pandas can read its periods: install it") from None
    frequency = json.loads(description)["freq"]
    return [None if n is None else str(pd.Period(ordinal=n, freq=frequency)) for n in ordinals]


def _times(array: Any, julian: bool) -> list[Any]:
    kind = array.type
    if pa.types.is_interval(kind):
        return [None if span is None else span._asdict() for span in array.to_pylist()]
    # Python's times stop at microseconds.
    if pa.types.is_duration(kind):
        return list(array.cast(pa.duration("us"), safe=False).to_pylist())
    if pa.types.is_time(kind):
        return list(array.cast(pa.time64("us"), safe=False).to_pylist())
    is_date = pa.types.is_date(kind)
    if is_date:
        array = array.cast(pa.date32(), safe=False)
    elif kind.unit == "ns":
        array = array.cast(pa.timestamp("us", kind.tz), safe=False)
    if julian:
        array = _from_julian(array, is_date)
    try:
        return list(array.to_pylist())
    except (OverflowError, ValueError):
        return list(map(_far_time, array))


def _far_time(scalar: Any) -> Any:
    """Python's dates end with the year 9999, and numpy's do not."""
    try:
        return scalar.as_py()
    except (OverflowError, ValueError):
        unit: Any = getattr(scalar.type, "unit", "D")
        text = str(np.datetime64(scalar.value, unit)).removesuffix(".000000").removesuffix(".000")
        return f"{text}+00:00" if getattr(scalar.type, "tz", None) else text


def _from_julian(array: Any, is_date: bool) -> Any:
    """Move early days so that each keeps the date that old Spark and Hive give it."""
    kind = array.type if is_date else pa.timestamp("us", array.type.tz)
    step = 1 if is_date else _MICROSECONDS_A_DAY
    ticks = array.cast(kind).view(pa.int32() if is_date else pa.int64()).to_pylist()
    moved = [None if tick is None else tick + step * _shift(tick // step) for tick in ticks]
    return pa.array(moved, kind)


def _shift(day: int) -> int:
    """The days from a day to the Gregorian one that has its Julian date."""
    if day >= _GREGORIAN_START:
        return 0
    # The two calendars differ only in their leap days, so years are counted from March.
    year, quarters = divmod(4 * (day - _JULIAN_MARCH_OF_YEAR_0) + 3, _DAYS_IN_FOUR_YEARS)
    march = np.datetime64(12 * (year - 1970) + 2, "M").astype("datetime64[D]")
    return int(march.astype(np.int64)) + quarters // 4 - day
