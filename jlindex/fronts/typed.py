"""Values that a person types or pastes."""

from jlindex.errors import InputError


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
