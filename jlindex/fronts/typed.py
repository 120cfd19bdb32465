"""Values that a person types or pastes."""

import re

from jlindex.errors import InputError

_INT = re.compile(r"0|-?[1-9][0-9]{0,18}")


def spelled_int(text: str) -> int | None:
    """The int id that a text may stand for. "007" is only ever a text."""
    return int(text) if _INT.fullmatch(text) and -(2**63) <= int(text) < 2**63 else None


def parse_vector(text: str) -> list[float]:
    """The numbers of a dense vector, written in any way that a cell of a data file may have them.

    >>> parse_vector("1.5,2,3"), parse_vector("array([1., 2.], dtype=float32)")
    ([1.5, 2.0, 3.0], [1.0, 2.0])
    """
    import numpy as np

    from jlindex.readers.tables.cells import is_missing
    from jlindex.readers.tables.vectors import as_vector

    if is_missing(text):
        raise InputError("give the vector's numbers, with commas or spaces between them")
    # Here a comma always separates. With a space after it, it cannot pass for a decimal comma.
    vector = as_vector(text.replace(",", ", "))
    if not isinstance(vector, np.ndarray):
        raise InputError("give a list of numbers, not a sparse vector")
    return vector.tolist()
