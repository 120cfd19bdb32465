"""The types in which dense originals can be stored, and which rows fit them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jlindex.checks.vectors import Rows, is_sparse
from jlindex.errors import InputError

DEFAULT_DTYPE = "float32"
DTYPES = (DEFAULT_DTYPE, "float16", "uint8", "int8")


def numbered_from(first_row: int) -> Callable[[int], str]:
    """Names rows of the input, for `as_dtype`."""
    return lambda place: f"vectors: row {first_row + place}"


def named_by(ids: Any) -> Callable[[int], str]:
    """Names stored rows, for `as_dtype`."""
    return lambda place: f"the row {np.asarray(ids, object)[place]!r}"


def as_dtype(rows: Rows, dtype: str, name_row: Callable[[int], str]) -> Rows:
    """Checked rows as they are stored. float16 rounds them, and the other types change no value."""
    if rows.dtype == dtype:
        return rows
    if is_sparse(rows):
        raise InputError(f"dtype={dtype!r} is for dense rows, and these are sparse")
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        stored = rows.astype(dtype)
    if stored.dtype.kind in "iu":
        limits = np.iinfo(stored.dtype)
        misfits, rule = stored != rows, f"whole numbers from {limits.min} to {limits.max}"
    elif dtype == "float16":
        misfits = _lost_in_float16(rows, stored)
        rule = "magnitudes up to 65,504, and a row needs one of at least 6e-08"
    else:
        return stored
    if not misfits.any():
        return stored
    row, column = divmod(int(misfits.argmax()), rows.shape[1])
    raise InputError(
        f"{name_row(row)} has {rows[row, column]!s} in column {column}, which does not fit "
        f"dtype={dtype!r}: that holds {rule}"
    )


def _lost_in_float16(rows: np.ndarray, stored: np.ndarray) -> np.ndarray:
    """The values that became infinite, and those of rows that became all zeros."""
    magnitudes = stored.view(np.uint16) & 0x7FFF  # as integers, which numpy compares far faster
    lost = magnitudes == np.float16(np.inf).view(np.uint16)
    zeros = np.flatnonzero(~magnitudes.any(axis=1))
    lost[zeros] = rows[zeros] != 0
    return lost
