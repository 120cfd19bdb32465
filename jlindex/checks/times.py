"""Dates and times as ISO 8601 text, whose order by code point is their order in time."""

import datetime
import re

import numpy as np

from jlindex.errors import InputError

_ANY_DAY = datetime.date(2000, 1, 2)
_DATE_UNITS = ("Y", "M", "W", "D")
_NANOSECONDS_A_MICROSECOND = 1000
_COMPARABLE = re.compile(r"\d{4}(-\d\d(-\d\d(T\d\d:\d\d:\d\d)?)?)?", re.ASCII)
# The year comes first, so no day can be taken for a month.
_WRITTEN = re.compile(
    r"""(?P<year>\d{4}) [-/.] (?P<month>\d\d?) [-/.] (?P<day>\d\d?)
    (?: [T\ ] (?P<hour>\d\d?) : (?P<minute>\d\d)
        (?: : (?P<second>\d\d) (?: [.,] (?P<fraction>\d+) )? )?
        \ ? (?:Z|UTC|GMT)?
        (?: (?P<sign>[-+]) (?P<zone_hours>\d\d) :? (?P<zone_minutes>\d\d)? )?
    )?""",
    re.ASCII | re.VERBOSE | re.IGNORECASE,
)


def time_as_text(value: datetime.date | datetime.time | np.datetime64) -> str:
    """A time with a zone is moved to UTC, so that all zones sort together.

    A fraction of a second is left out when it is 0. The order holds even so, since both the end of
    the text and the "+" of "+00:00" sort before "." and before any digit.
    """
    if value != value:  # only NaT differs from itself
        raise InputError("NaT is not a time: use None, or leave the key out")
    if isinstance(value, np.datetime64):
        return _numpy_time_as_text(value)
    if isinstance(value, datetime.time) and value.utcoffset() is not None:
        return _in_utc(datetime.datetime.combine(_ANY_DAY, value)).timetz().isoformat()
    if isinstance(value, datetime.datetime) and value.utcoffset() is not None:
        return _in_utc(value).isoformat()
    return value.isoformat()


def comparable_time(text: str) -> str | None:
    """One text for each moment, however it was written. None if the text is no date or time.

    It is in UTC, and has no zone and no zeros at the end of its fraction.
    """
    if _COMPARABLE.fullmatch(text):
        return text
    if not (written := _WRITTEN.fullmatch(text.strip())):
        return None

    def numbers(*names: str) -> list[int]:
        return [int(written[name] or 0) for name in names]

    hours, minutes, seconds = numbers("hour", "minute", "second")
    zone_hours, zone_minutes = numbers("zone_hours", "zone_minutes")
    ahead = datetime.timedelta(hours=zone_hours, minutes=zone_minutes)
    try:
        day = datetime.date(*numbers("year", "month", "day"))
        moment = datetime.datetime.combine(day, datetime.time(hours, minutes, seconds))
        moment += ahead if written["sign"] == "-" else -ahead
    except (ValueError, OverflowError):
        return None
    if written["hour"] is None:
        return day.isoformat()
    fraction = (written["fraction"] or "").rstrip("0")
    return f"{moment.isoformat()}.{fraction}" if fraction else moment.isoformat()


def _in_utc(value: datetime.datetime) -> datetime.datetime:
    try:
        return value.astimezone(datetime.UTC)
    except OverflowError:
        raise _outside_years(value) from None


def _numpy_time_as_text(value: np.datetime64) -> str:
    """The text that Python's or pandas' own type gives for the same moment."""
    unit, _ = np.datetime_data(value.dtype)
    if unit in ("ns", "ps", "fs", "as"):
        nanoseconds = value.astype("datetime64[ns]")
        if nanoseconds.astype(np.int64) % _NANOSECONDS_A_MICROSECOND:
            return str(nanoseconds)
        value = value.astype("datetime64[us]")
    moment = (value.astype("datetime64[D]") if unit in _DATE_UNITS else value).item()
    if not isinstance(moment, datetime.date):  # numpy gives an int for what Python cannot hold
        raise _outside_years(value)
    return moment.isoformat()


def _outside_years(value: object) -> InputError:
    return InputError(f"{value} is outside the years 1 to 9999")
